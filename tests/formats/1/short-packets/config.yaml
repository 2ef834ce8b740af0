format: 1
corpus: sample
path: null
column: null
encoding: null
language: en
model: google-bert/bert-base-uncased
packet_length: 24
qam: 4
seed: 0
devices: 1
trainer: {}
wandb: disabled
wandb_project: tokenlink
out: stored
schemes:
- name: proposed
  label: null
  options: {}
  sweep: {}
snr:
- 0.0
- 5.0
packets: 2
split: test
channel: rayleigh
exact: false
precision: fp32
embedders:
- none
text_metrics: true
counts_corpus: null
counts_path: null
batch_size: null
batch_tokens: null
trace: false
