wandb: auto
wandb_project: null
format: 1
devices: 1
trainer: {}
out: run
model: google-bert/bert-base-uncased
packet_length: 64
qam: 4
seed: 0
modality: tiny_pictures:Blocks
picture_size: 32
corpus: pictures
path: pictures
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
- name: psnr
  label: null
  options: {}
- name: ms_ssim
  label: null
  options: {}
rank_by: null
rescore: false
ideal_code: false
ideal_code_model: openai-community/gpt2
rounds: 1
feedback_bits: 0
channel: awgn
uses_per_token: null
half_width: null
benchmark: null
schemes:
- name: ml
  label: null
  options: {}
  sweep: {}
- name: webp-ldpc
  label: null
  options: {}
  sweep: {}
snr:
- 6.0
packets: 3
split: test
trace: false
