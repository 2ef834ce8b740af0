wandb: disabled
wandb_project: null
format: 1
devices: 1
trainer: {}
out: run
model: google-bert/bert-base-uncased
packet_length: 16
qam: 4
seed: 0
vocab_size: 16
corpus: tokens
path: ids.npy
column: null
encoding: null
language: en
sentences: false
rows: false
counts_corpus: null
counts_path: null
exact: false
precision: auto
batch_size: null
batch_tokens: null
embedders:
- none
text_metrics: false
metrics:
- name: none
  label: null
  options: {}
rank_by: null
rescore: false
ideal_code: false
ideal_code_model: openai-community/gpt2
rounds: 1
feedback_bits: 0
channel: rayleigh
uses_per_token: null
half_width: null
benchmark: null
schemes:
- name: rx-only
  label: null
  options: {}
  sweep: {}
- name: ml
  label: null
  options: {}
  sweep: {}
snr:
- 0.0
packets: 2
split: test
trace: false
