# The corrector on WikiText-103: about 14 sweeps of it on four GPUs. Not yet run by this project.
recipe: full
corpus: wikitext
devices: 4
steps: 100000
batch_size: 32
learning_rate: 1.0e-4
snr_range: [-4, 16]
validate_every: 2000
validation_packets: 256
