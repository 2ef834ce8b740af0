# Twice the bandwidth, and so twice the energy. The shipped codebook is for 8 uses a token, so it is left out.
corpus: europarl
uses_per_token: 16
packets: 16
snr: [0]
embedders: [minilm]
schemes: [proposed, adaptive, rx-soft]
out: runs/wide
