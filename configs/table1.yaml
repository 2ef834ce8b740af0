# The paper's Table I: both stopping rules, on the default order and with `neighbours=false`.
# The two receivers that mask nothing give the scale.
corpus: europarl
packets: 1024
snr: [0, 5, 10, 15]
schemes:
  - proposed
  - {name: proposed, label: proposed (instantaneous), options: {stopping: instantaneous}}
  - {name: proposed, label: proposed (neighbours=false), options: {neighbours: false}}
  - {name: proposed, label: instantaneous (neighbours=false), options: {stopping: instantaneous, neighbours: false}}
  - rx-only
  - ml
out: runs/table1
