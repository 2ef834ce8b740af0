# The paper's third figure: SIM against the masking ratio.
corpus: europarl
packets: 1024
snr: [5, 10]
schemes:
  - proposed
  - {name: composed, label: sequential, options: {masking: sequential}, sweep: {ratio: &ratios [0.1, 0.3, 0.5, 0.7]}}
  - {name: composed, label: parallel, options: {masking: parallel}, sweep: {ratio: *ratios}}
  - {name: composed, label: random, options: {masking: random}, sweep: {ratio: *ratios}}
out: runs/ratios
