# The setting of `kodak-v1`: the 24 Kodak pictures, each on four draws of the noise. Add `--path KODAK_DIR`.
corpus: pictures
channel: awgn
snr: [-3, 0, 3, 6]
packets: 96
schemes: [proposed, rx-only, ml, unigram, webp-ldpc, deepjscc]
out: runs/kodak
