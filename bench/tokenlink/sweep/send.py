"""`tokenlink send`: one text, which is cut into packets and put together again, or one item in a file."""

import re
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import accumulate, count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import torch
from lightning import Trainer
from torch.utils.data import DataLoader

from tokenlink.cluster.accelerator import announce, computing
from tokenlink.cluster.devices import interruptible, make_trainer
from tokenlink.config.run import RunConfig
from tokenlink.link.signals import Outcome, Reception, Transmission, text_of
from tokenlink.metrics.figures import figure_named
from tokenlink.metrics.scoring import Scorer
from tokenlink.modalities.base import Modality
from tokenlink.modalities.registry import open_modality
from tokenlink.results.allowance import side_bit_facts
from tokenlink.sweep.carrier import Carrier
from tokenlink.sweep.failures import Failures
from tokenlink.sweep.lineup import Lineup
from tokenlink.sweep.measuring import Measuring
from tokenlink.sweep.progress import ProgressBar
from tokenlink.sweep.setup import open_data, open_link, warn_of_losses
from tokenlink.sweep.trial_data import trials_of
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet, cut_packets
from tokenlink_data.vocabulary import Vocabulary

_NAME_PART = 25  # characters of a file's name, and of a label. Of four bytes each, they still make a name that fits

Line = dict[str, Any]


@computing()
def send_text(text: str, config: RunConfig, failures: Failures) -> list[Line]:
    """For each scheme and SNR, a line as in `packets.jsonl` for the whole text. A scheme in `failures` has none.

    `packets` is their number and `instant_snr_db` has an entry for each. Each figure's `total` says how it
    follows from the packets'.
    """

    def packets_of(modality: Modality) -> list[Packet]:
        if packets := cut_packets(text, modality.vocabulary, config.packet_length):
            return packets
        raise InputError("the text holds nothing that the tokeniser keeps; give it at least one word")

    def finish(label: str, outcomes: Sequence[Outcome], scorer: Scorer) -> Line:
        rows = scorer.rows(label, outcomes)
        line = Scorer(scorer.link, {}, text_metrics=False).row(label, _joined(outcomes, scorer.link.vocabulary))
        return _whole(line, rows, outcomes)

    return _send(config, failures, packets_of, finish)


@computing()
def send_file(config: RunConfig, out: Path, failures: Failures) -> list[Line]:
    """The same for the item at the config's `path`. Each line names the `file` in `out` that holds what arrived."""
    source = config.source.location

    def packets_of(modality: Modality) -> list[Packet]:
        corpus: Any = open_data(config, modality)
        packets = corpus.in_order()
        if len(packets) > 1:
            raise InputError(f"send takes one item, and {source} holds {len(packets):,}; use `tokenlink run`")
        return list(packets)

    def finish(label: str, outcomes: Sequence[Outcome], scorer: Scorer) -> Line:
        (outcome,) = outcomes
        row = scorer.row(label, outcome)
        name = re.sub(r"[^\w.,=+-]", "_", f"{source.stem[:_NAME_PART]}-{label[:_NAME_PART]}-{outcome.snr_db:g}dB")
        file = _written(outcome.content, scorer.link.modality, out / name)
        return _whole(dict(row), [row], outcomes) | {"tokens": len(outcome.trial.packet.ids), "file": str(file)}

    return _send(config, failures, packets_of, finish)


def _send(
    config: RunConfig,
    failures: Failures,
    packets_of: Callable[[Modality], list[Packet]],
    finish: Callable[[str, Sequence[Outcome], Scorer], Line],
) -> list[Line]:
    """`finish` makes the line of a scheme's outcomes at one SNR."""
    lineup = Lineup(config.variants())
    measuring = Measuring(config.model_copy(update={"rows": False}))  # a config's table is not what is sent
    trainer = make_trainer(config, logger=False, enable_checkpointing=False)
    modality = open_modality(config)
    packets = packets_of(modality)
    warn_of_losses(packets, modality)
    link = open_link(config, modality, None, trainer.strategy.root_device)
    lines = []
    with closing(link.models.networks), interruptible():
        schemes = lineup.describe(link, trials_of(config, packets[:1], [min(config.snr)])[0])
        scorer = measuring.open(measuring.plan(modality), link, len(packets[0].ids))
        announce(trainer, link.models.precision, schemes)
        with ProgressBar(len(lineup.variants) * len(packets)) as bar:
            for label in lineup.variants:
                with Carrier(label).holding(lineup, link) as carrier:
                    outcomes = _outcomes(trainer, carrier, packets, config, bar)
                if carrier.failure:
                    failures.add(carrier.failure)
                    continue
                for snr_db in config.snr:
                    at_snr = [outcome for outcome in outcomes if outcome.snr_db == snr_db]
                    uses_feedback = schemes[label].get("uses_feedback", False)
                    lines.append(finish(label, at_snr, scorer) | {"uses_feedback": uses_feedback})
    return lines


def _written(item: Any, modality: Modality, stem: Path) -> Path:
    """A new file of that name, with a number after it if the name is taken. No file is ever written over."""
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory() as folder:
            modality.save(item, scratch := Path(folder) / f"item{modality.suffix}")
            content = scratch.read_bytes()
        for number in count(1):
            file = stem.with_name(f"{stem.name}{f'-{number}' if number > 1 else ''}{modality.suffix}")
            with suppress(FileExistsError), file.open("xb") as stream:
                stream.write(content)
                break
    except OSError as error:
        raise InputError(f"cannot write to {stem.parent} ({error.strerror}); choose another --out") from None
    return file


def _outcomes(
    trainer: Trainer, carrier: Carrier, packets: Sequence[Packet], config: RunConfig, bar: ProgressBar
) -> list[Outcome]:
    outcomes: list[Outcome] = []
    step = carrier.batch_size(config)
    for first in range(0, len(packets), step):
        if carrier.failure:
            break
        batch = packets[first : first + step]
        trials: Any = [trials_of(config, batch, config.snr)]
        (sent,) = trainer.predict(carrier, DataLoader(trials, batch_size=None, collate_fn=list)) or [[]]
        outcomes += sent
        bar.advance(len(batch), carrier.label)
    return outcomes


def _whole(line: Line, rows: Sequence[Line], outcomes: Sequence[Outcome]) -> Line:
    """The `line` of all that was sent, with the totals of its packets' `rows`."""
    lengths = [len(outcome.trial.packet.ids) for outcome in outcomes]
    for name in (name for name in rows[0] if name != "snr_db"):
        total = figure_named(name).total
        values = [row[name] for row in rows]
        if total != "whole" and all(isinstance(value, int | float) for value in values):
            line[name] = sum(values) if total == "sum" else round(float(np.average(values, weights=lengths)), 6)
    del line["packet"]
    line |= side_bit_facts([row["side_bits"] for row in rows], lengths)
    return line | {"packets": len(rows), "instant_snr_db": [row["instant_snr_db"] for row in rows]}


def _joined(outcomes: Sequence[Outcome], vocabulary: Vocabulary) -> Outcome:
    """As if one long packet had been sent, so that a word that was cut in two is whole again."""
    packets, receptions = [o.trial.packet for o in outcomes], [o.reception for o in outcomes]
    ids = tuple(token for packet in packets for token in packet.ids)
    starts = accumulate((len(packet.ids) for packet in packets), initial=0)
    left_out = [
        start + place for start, o in zip(starts, outcomes, strict=False) for place in o.transmission.left_out or ()
    ]
    if all(reception.ids is not None for reception in receptions):
        uncorrected = [token for reception in receptions for token in reception.uncorrected or ()]
        received = [token for reception in receptions for token in reception.ids or ()]
        reception = Reception(received, uncorrected=uncorrected if len(uncorrected) == len(ids) else None)
    else:
        texts = [outcome.received for outcome in outcomes]
        reception = Reception(
            text=texts[0]
            + "".join(_continuation(*pair, vocabulary) for pair in zip(texts[1:], packets[1:], strict=True))
        )
    trial = replace(outcomes[0].trial, packet=Packet(0, ids, vocabulary.decode(ids)))
    transmission = Transmission(torch.zeros(0), left_out=left_out)
    return Outcome(trial, 0.0, transmission, reception, text_of(reception, vocabulary))


def _continuation(text: str, packet: Packet, vocabulary: Vocabulary) -> str:
    """A packet's text as it reads after another: with the space that its first token lost, or without its `##`."""
    alone = vocabulary.decode(packet.ids[:1])
    running = vocabulary.pieces[packet.ids[0]]
    return running + text.removeprefix(alone) if text.startswith(alone) else " " + text
