# The schemes that use a frequency-selective channel, beside the receiver that `placed` shares.
corpus: europarl
channel: tdl,profile=C,delay_ns=1000
packets: 16
snr: [0, 5]
schemes: [placed, rx-soft, adaptive]
embedders: [minilm]
out: runs/tdl
