# The paper's second figure: SIM against SNR for three masking policies at a fixed ratio, and for `proposed`.
corpus: europarl
packets: 1024
snr: [0, 5, 10, 15]
schemes:
  - proposed
  - {name: composed, label: sequential, options: {masking: sequential}, sweep: {ratio: [0.3]}}
  - {name: composed, label: parallel, options: {masking: parallel}, sweep: {ratio: [0.3]}}
  - {name: composed, label: random, options: {masking: random}, sweep: {ratio: [0.3]}}
out: runs/policies
