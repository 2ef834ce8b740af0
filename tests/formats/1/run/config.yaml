format: 1
corpus: sample
path: null
column: null
encoding: null
language: en
model: google-bert/bert-base-uncased
packet_length: 16
qam: 4
seed: 0
devices: 1
trainer: {}
wandb: disabled
wandb_project: tokenlink
out: run
schemes:
- name: ml
  label: null
  options: {}
  sweep: {}
- name: unigram
  label: null
  options: {}
  sweep: {}
snr:
- 0.0
- 8.0
packets: 2
split: test
channel: rayleigh
exact: false
precision: auto
embedders:
- minilm
text_metrics: true
counts_corpus: null
counts_path: null
batch_size: null
batch_tokens: null
trace: false
