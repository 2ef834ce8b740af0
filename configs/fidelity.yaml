# What the fast path's approximations cost: each against slower references, on the same packets and noise.
# The exact greedy order is in fidelity-short.yaml. Here it takes minutes a packet.
corpus: europarl
split: validation
packets: 1024
snr: [0, 5, 10, 15]
embedders: [minilm]
schemes:
  # The masking ratio does not depend on the detector, so the cheapest one will do.
  - {name: proposed, label: default order, options: {detector: ml}}
  - {name: proposed, label: with neighbours, options: {neighbours: true}}
  - {name: proposed, label: without neighbours, options: {neighbours: false}}
  - {name: proposed, label: lazy order, options: {scoring: lazy}}
  - {name: proposed, label: reference, options: {scoring: lazy, gap: null}}
out: runs/fidelity
