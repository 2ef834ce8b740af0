# The default's SIM against the exact order's. Run it at each `--packet-length`, with its own `--out`.
# It takes its orders from the cache, if fidelity-ratio.yaml ran first.
corpus: europarl
split: validation
packets: 1024
snr: [0, 5, 10, 15]
embedders: [minilm]
schemes:
  - proposed
  - {name: proposed, label: exact order, options: {scoring: exact}}
out: runs/order-128
