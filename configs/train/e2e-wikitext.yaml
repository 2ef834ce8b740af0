# The short corrector on the corpus that the paper trains on. Add --path for a local copy of it.
recipe: short
corpus: wikitext
steps: 400
batch_size: 4
learning_rate: 1.0e-4
dropout: 0.0
freeze_embeddings: true
snr_range: [0, 14]
validate_every: 100
validation_packets: 24
out: runs/e2e-wikitext
