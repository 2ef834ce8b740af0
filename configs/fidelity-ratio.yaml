# The masking ratio of each order, against the exact one. Run it at each `--packet-length`, with its own `--out`.
# An order gives r at any SNR with no more passes, so the many SNRs narrow the pooled intervals for nothing.
corpus: europarl
split: validation
packets: 1024
snr: [-2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17]
embedders: none
schemes:
  # The masking ratio does not depend on the detector, so the cheapest one will do.
  - {name: proposed, label: default, options: {detector: ml}}
  - {name: proposed, label: ahead, options: {detector: ml, neighbours: ahead}}
  - {name: proposed, label: without neighbours, options: {detector: ml, neighbours: false}}
  - {name: proposed, label: exact order, options: {detector: ml, scoring: exact}}
out: runs/ratio-128
