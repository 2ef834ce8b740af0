# The setting of `kodak-v1`: the 24 Kodak pictures, each on eight draws of the noise. Add `--path KODAK_DIR`.
corpus: pictures
channel: awgn
snr: [-3, 0, 3, 6]
packets: 192
schemes: [proposed, rx-only, ml, unigram, webp-ldpc, deepjscc, masked-ldpc]
out: runs/kodak
