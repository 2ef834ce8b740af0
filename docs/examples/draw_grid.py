"""Draw where a sentence's tokens lie on an OFDM grid: `python docs/examples/draw_grid.py docs/resource-grid.png`."""

import sys

import numpy as np
import torch
from matplotlib.figure import Figure

from tokenlink import Packet
from tokenlink.config.run import RunConfig
from tokenlink.link.crossing import Crossing
from tokenlink.link.signals import Trial
from tokenlink.modalities.registry import open_modality
from tokenlink.sweep.setup import open_link
from tokenlink_baselines.placed.placement import Placer, symbol_entropy_bits
from tokenlink_baselines.placed.scheme import Placed

TEXT = "The council will vote on the new rules for fishing at the end of March."
CHANNEL = "tdl,delay_ns=1000,subcarriers=16,spacing_khz=120"
SNR_DB = 0.0
SHAPE = (16, 8)  # subcarriers and OFDM symbols


def draw(axes, title, words, energy):
    image = axes.imshow(energy.reshape(SHAPE), cmap="Blues", vmin=0, vmax=5, origin="lower", aspect="auto")
    for (subcarrier, symbol), word in np.ndenumerate(words.reshape(SHAPE)):
        axes.text(symbol, subcarrier, word, ha="center", va="center", fontsize=8)
    axes.set(title=title, xlabel="OFDM symbol")
    return image


def main(file):
    config = RunConfig.resolve(None, {"channel": CHANNEL})
    link = open_link(config, open_modality(config), None, torch.device("cpu"))
    ids = tuple(link.vocabulary.encode(TEXT))
    words = np.array([link.vocabulary.pieces[token].strip() for token in ids], dtype=object)
    packet = Packet(0, ids, TEXT)
    known = Crossing(Trial(packet, SNR_DB, CHANNEL, config.seed), link).transmitter_state()
    scheme = Placed()
    scheme.prepare(link)
    masked = scheme.transmit_batch([packet], [known])[0].side.numpy()
    symbol_bits = symbol_entropy_bits(link.code, link.models.unigram.log_probs.exp())
    placement = Placer(known, len(known.gain), link.code, symbol_bits).place(int((~masked).sum()))
    placed, energy = np.full(len(known.gain), "", dtype=object), np.zeros(len(known.gain))
    placed[placement.places] = words[~masked, None]
    energy[placement.places] = placement.energy

    figure = Figure(figsize=(12, 5), layout="constrained")
    gains, plain, loaded = figure.subplots(1, 3, sharey=True, width_ratios=(1, 3, 3))
    gains.plot(20 * known.gain.abs().log10().view(SHAPE)[:, 0], range(SHAPE[0]), marker="o", color="black")
    gains.set(title="the channel", xlabel="gain, dB", ylabel="subcarrier", yticks=range(0, SHAPE[0], 3))
    draw(plain, "plain tokens: one a subcarrier", words.repeat(SHAPE[1]), np.ones(len(energy)))
    image = draw(loaded, f"placed, which masks: {' '.join(words[masked])}", placed, energy)
    figure.colorbar(image, label="energy of the symbol")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    with torch.inference_mode():
        main(sys.argv[1])
