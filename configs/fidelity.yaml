# What grouped detection costs on full packets, against leave-one-out detection on the same packets and noise.
# The exact greedy order is in fidelity-short.yaml and fidelity-order.yaml.
corpus: europarl
split: validation
packets: 1024
snr: [0, 5, 10, 15]
embedders: [minilm]
schemes:
  - {name: proposed, label: lazy order, options: {scoring: lazy}}
  - {name: proposed, label: reference, options: {scoring: lazy, gap: null}}
out: runs/fidelity
