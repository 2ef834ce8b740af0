# The paper's Table I: both stopping rules, with the two receivers that mask nothing for scale.
corpus: europarl
packets: 1024
snr: [0, 5, 10, 15]
schemes:
  - proposed
  - {name: proposed, label: instantaneous, options: {stopping: instantaneous}}
  - rx-only
  - ml
out: runs/table1
