# The paper's fifth figure: the terms of the stopping rule for one packet, at an instantaneous SNR of 10 dB.
corpus: europarl
channel: awgn
qam: 16
packets: 1
snr: [10]
trace: true
schemes: [proposed]
out: runs/stopping
