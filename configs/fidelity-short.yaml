# The fast path against the exact greedy order and exact leave-one-out detection, on packets short enough for them.
corpus: europarl
split: validation
packet_length: 32
packets: 1024
snr: [0, 5, 10, 15]
embedders: [minilm]
schemes:
  - proposed
  - {name: proposed, label: with neighbours, options: {neighbours: true}}
  - {name: proposed, label: without neighbours, options: {neighbours: false}}
  - {name: proposed, label: exact order, options: {scoring: exact}}
  - {name: proposed, label: reference, options: {scoring: exact, gap: null}}
out: runs/fidelity-short
