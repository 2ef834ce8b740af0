# The paper's causal model on WikiText-103: about 14 sweeps of it on four GPUs. Not yet run by this project.
# `start: pretrained` warm-starts it from GPT-2 instead.
recipe: full
corpus: wikitext
devices: 4
start: scratch
steps: 100000
batch_size: 32
learning_rate: 4.0e-4
weight_decay: 0.1
validate_every: 2000
validation_packets: 256
