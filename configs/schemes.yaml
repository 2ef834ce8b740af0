# The paper's first figure: SIM against SNR for its seven schemes.
# First train `e2e` and `ar` with train/e2e-wikitext.yaml and train/ar-wikitext.yaml.
# For the other corpus add `--corpus wikitext --out runs/schemes-wikitext`.
corpus: europarl
counts_corpus: wikitext
packets: 1024
snr: [0, 5, 10, 15]
schemes:
  - proposed
  - rx-only
  - ml
  - huffman-ldpc
  - {name: ar, label: ar (WikiText), options: {checkpoint: runs/ar-wikitext}}
  - {name: e2e, label: e2e (WikiText), options: {checkpoint: runs/e2e-wikitext}}
  - attention
out: runs/schemes
