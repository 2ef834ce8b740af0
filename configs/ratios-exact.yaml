# SIM against the masking ratio on the exact path, beside the fast one, on packets short enough for it.
# With `--precision bf16`, it finds the exact orders of fidelity-ratio.yaml in the cache.
corpus: europarl
split: validation
packet_length: 64
packets: 1024
snr: [5, 10]
embedders: [minilm]
schemes:
  - {name: composed, label: sequential, options: {masking: sequential}, sweep: {ratio: &ratios [0.1, 0.3, 0.5, 0.7]}}
  - {name: composed, label: exact, options: {masking: sequential, scoring: exact, gap: null}, sweep: {ratio: *ratios}}
out: runs/ratios-exact
