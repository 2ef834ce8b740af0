# Half the bandwidth: a token is 4 symbols of 16-QAM. The shipped codebook has 8, so it is left out.
corpus: europarl
qam: 16
packets: 16
snr: [0]
embedders: [minilm]
schemes: [proposed, adaptive, rx-soft]
out: runs/narrow
