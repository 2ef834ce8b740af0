# What the fast path's approximations cost: each against slower references, on the same packets and noise.
# For the exact greedy order, which only short packets afford, see fidelity-short.yaml.
corpus: europarl
split: validation
packets: 1024
snr: [0, 5, 10, 15]
embedders: [minilm]
schemes:
  - proposed
  - {name: proposed, label: lazy order, options: {scoring: lazy}}
  - {name: proposed, label: reference, options: {scoring: lazy, gap: null}}
  - {name: proposed, label: with neighbours, options: {neighbours: true}}
out: runs/fidelity
