# The causal model in about half an hour on two cores. Add --path for a local copy of the corpus.
recipe: short
corpus: europarl
steps: 400
batch_size: 4
learning_rate: 3.0e-4
dropout: 0.0
freeze_embeddings: true
validate_every: 100
validation_packets: 24
