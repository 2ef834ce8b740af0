# Placing over space and frequency together: two antennas at each end, on the channel of tdl.yaml.
corpus: europarl
channel: tdl,profile=C,delay_ns=1000,tx=2,rx=2,mimo=eigenmodes
packets: 16
snr: [0, 5]
schemes: [placed, rx-soft]
embedders: [minilm]
out: runs/eigenmodes
