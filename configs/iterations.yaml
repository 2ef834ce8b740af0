# The paper's fourth figure: iteration control against maximum iteration, in SIM and in updates per token.
corpus: wikitext
packets: 1024
snr: [0, 5, 10, 15]
schemes:
  - proposed
  - {name: proposed, label: maximum iteration, options: {iteration_control: false}}
out: runs/iterations
