# DeepSC in about 45 minutes on two cores. Add --path for a local copy of the corpus.
recipe: short
corpus: europarl
steps: 12000
batch_size: 4
learning_rate: 1.5e-3
warmup: 0.02
snr_range: [5, 10]
dropout: 0.0
validate_every: 1000
validation_packets: 32
