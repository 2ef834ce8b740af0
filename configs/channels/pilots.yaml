# OFDM with an estimated channel, and feedback that is out of date.
corpus: europarl
channel: tdl,profile=C,delay_ns=1000,pilots=1,feedback=0.9
packets: 16
snr: [0]
embedders: [minilm]
schemes:
  - proposed
  - adaptive
  - {name: codebook, label: codebook, options: {checkpoint: shipped}}
  - rx-soft
out: runs/pilots
