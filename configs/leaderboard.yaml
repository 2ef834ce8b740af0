# Every scheme, with token counts from the corpus's own training split. Train `e2e`, `ar` and `deepsc` first.
# For the other corpus add `--corpus wikitext --out runs/leaderboard-wikitext`.
corpus: europarl
packets: 1024
snr: [0, 5, 10, 15]
schemes:
  - proposed
  - rx-only
  - ml
  - huffman-ldpc
  - ar
  - {name: ar, label: ar (trained), options: {checkpoint: trained}}
  - e2e
  - attention
  - unigram
  - adaptive
  - rx-soft
  - placed
  - {name: codebook, label: codebook, options: {checkpoint: shipped}}
  - {name: codebook, label: codebook (unigram), options: {checkpoint: shipped, detector: unigram}}
  - deepsc
  - sscc
  - {name: proposed, label: proposed + soft, options: {detector: soft}}
  - {name: proposed, label: proposed + sent mask, options: {send_mask: true}}
out: runs/leaderboard
