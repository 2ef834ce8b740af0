"""What a scheme's scores can be held against: what it gets for nothing, and what an ideal code would deliver.

Both are taken over from the folder's last summary, where their texts are the same.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch

from tokenlink.channels.state import ChannelState
from tokenlink.config.run import RunConfig
from tokenlink.link.crossing import Crossing
from tokenlink.link.link import Link
from tokenlink.link.signals import Transmission, Trial
from tokenlink.metrics.ideal_code import code_length_bits, delivery_probability
from tokenlink.metrics.sim import FLOOR_PACKETS, Sim
from tokenlink.networks import hub
from tokenlink.networks.packed import pack_linears
from tokenlink.results.store import RunFolder
from tokenlink.sweep.trial_data import trials_of
from tokenlink_data.cache import json_digest
from tokenlink_data.packets import Packet
from tokenlink_data.vocabulary import Vocabulary

_BITS_DECIMALS = 3


def floors(folder: RunFolder, packets: Sequence[Packet], sims: Mapping[str, Sim]) -> dict[str, Any]:
    """`sim_floor`, between the sent texts, and `own_floors`, of each scheme's received texts at each SNR."""
    pairs: dict[tuple[str, float], dict[int, tuple[str, str]]] = defaultdict(dict)
    for line in folder.lines() if sims else ():
        if line["packet"] < FLOOR_PACKETS:
            pairs[line["scheme"], line["snr_db"]].setdefault(line["packet"], (line["sent"], line["received"]))
    known = {row["texts_hash"]: row for row in folder.last_summary().get("own_floors", [])}
    rows = []
    for (scheme, snr_db), by_packet in sorted(pairs.items()):
        if len(by_packet) < 2:
            continue
        sent, received = zip(*(by_packet[packet] for packet in sorted(by_packet)), strict=True)
        texts_hash = json_digest([sent, received])[:16]
        row = {"scheme": scheme, "snr_db": snr_db, "packets": len(sent), "texts_hash": texts_hash}
        for label, sim in sims.items():
            floor = known.get(texts_hash, {}).get(f"sim_{label}")
            row[f"sim_{label}"] = sim.own_floor(sent, received) if floor is None else floor
        rows.append(row)
    texts = [packet.text for packet in packets[:FLOOR_PACKETS]]
    return {"sim_floor": {label: sim.floor(texts) for label, sim in sims.items()}, "own_floors": rows}


class IdealCode:
    """Each packet compressed by the causal `model`, then sent through its own fade by the best code of its length."""

    def __init__(self, model: str, config: RunConfig, link: Link) -> None:
        self._model = hub.canonical(model)
        self._config = config
        self._link = link

    def summary(self, folder: RunFolder, packets: Sequence[Packet], scores: pd.DataFrame) -> dict[str, Any]:
        """At each SNR of the folder's `scores`, the share that arrives whole, of the packets that were sent there."""
        bits = self._code_lengths(packets, folder.last_summary().get("ideal_code", {}))
        results = []
        for snr_db, indices in scores.groupby("snr_db")["packet"].unique().items():
            trials = trials_of(self._config, (packets[index] for index in indices), [snr_db])
            chances = [self._chance(trial, bits[trial.packet.index]) for trial in trials]
            results.append({"snr_db": snr_db, "packets": len(chances), "received_exactly": float(np.mean(chances))})
        return {
            "model": self._model,
            "revision": hub.revision(self._model),
            "bits_per_token": sum(bits) / sum(len(packet.ids) for packet in packets),
            "results": results,
            "bits": bits,
        }

    def _code_lengths(self, packets: Sequence[Packet], last: Mapping[str, Any]) -> list[float]:
        hub.load_config(self._model)  # so that it has a revision
        unchanged = last.get("model") == self._model and last.get("revision") == hub.revision(self._model)
        bits: list[float] = last["bits"][: len(packets)] if unchanged else []
        if len(bits) < len(packets):
            model, vocabulary = self._link.models.shared(("ideal code", self._model), self._load)
            for packet in packets[len(bits) :]:
                bits.append(round(code_length_bits(packet.text, model, vocabulary), _BITS_DECIMALS))
        return bits

    def _load(self) -> tuple[Any, Vocabulary]:
        model, vocabulary = self._link.models.load_causal(self._model)
        pack_linears(model.to(self._link.device), few_rows=False)
        return model, vocabulary

    def _chance(self, trial: Trial, bits: float) -> float:
        """With the packet's energy spread evenly, over as many of the channel's streams as serve it best."""
        crossing = Crossing(trial, self._link)
        silence = Transmission(torch.zeros(crossing.most_symbols, dtype=torch.complex64))
        state: ChannelState | None = crossing.deliver(silence).channel
        chances = []
        while state is not None:
            power = state.gain.cpu().abs().double().square().numpy()
            chances.append(delivery_probability(bits, power / state.noise_var / state.streams))
            state = state.narrower
        return max(chances)
