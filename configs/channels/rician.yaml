# A line of sight with four times the power of the scattered paths.
corpus: europarl
channel: rician,k=4
packets: 16
snr: [0]
embedders: [minilm]
schemes:
  - proposed
  - adaptive
  - {name: codebook, label: codebook, options: {checkpoint: shipped}}
  - rx-soft
out: runs/rician
