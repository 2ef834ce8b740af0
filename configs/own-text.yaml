# What the general counts give `rx-soft` on text with no training split. Name the text with --path.
corpus: text
packets: 16
snr: [0]
schemes: [rx-soft, rx-only]
embedders: [minilm]
out: runs/own-text
