# The paper's first figure: SIM against SNR for its seven schemes. Run `tokenlink train e2e` first.
# For the other corpus add `--corpus wikitext --out runs/schemes-wikitext`.
corpus: europarl
counts_corpus: wikitext
packets: 1024
snr: [0, 5, 10, 15]
schemes: [proposed, rx-only, ml, huffman-ldpc, ar, e2e, attention]
out: runs/schemes
