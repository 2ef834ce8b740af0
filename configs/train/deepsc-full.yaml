# DeepSC as its paper trains it, on sentences of the whole of Europarl, for one GPU. Not yet run by this project.
recipe: full
corpus: europarl
sentences: true
steps: 100000
batch_size: 128
learning_rate: 5.0e-4
snr_range: [5, 10]
validate_every: 2000
validation_packets: 1024
