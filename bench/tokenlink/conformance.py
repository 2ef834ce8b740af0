"""Checks that a scheme's author can call from their own tests."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch

from tokenlink.config.run import RunConfig
from tokenlink.schemes.base import Scheme, carry
from tokenlink.schemes.registry import build_scheme
from tokenlink.schemes.signals import Outcome, Trial
from tokenlink.sweep.setup import open_link, open_vocabulary
from tokenlink_data.datamodules import open_corpus
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet

_NOISY_DB, _CLEAN_DB = (-40.0, 5.0), 80.0


def check_scheme(
    scheme: type[Scheme] | str, options: dict[str, Any] | None = None, *, lossy: bool = False, **settings: Any
) -> None:
    """Raise AssertionError, naming the fault, unless the scheme passes on a few packets of the bundled sample.

    - Energy: it keeps to the packet's energy and channel uses, on short packets too.
    - Determinism: a second instance, given the same trials in reverse order, receives the same.
    - Separation: a receiver that has never transmitted receives the same, so nothing bypasses the channel.
    - Clean channel: at 80 dB the text arrives whole, unless the scheme is `lossy` by design.

    `scheme` is a class or a name, such as "composed" with a part in `options`. `settings` are config keys.
    """
    config = RunConfig.resolve(None, {"packet_length": 32, "packets": 2} | settings)
    vocabulary = open_vocabulary(config)
    corpus = open_corpus(config.source, vocabulary, config.packet_length, config.seed)
    link = open_link(config, vocabulary, corpus, torch.device("cpu"))
    packets = list(corpus.packets(config.split, config.packets))
    short = packets[0].ids[: max(1, config.packet_length // 3)]
    packets.append(Packet(len(packets), short, vocabulary.decode(short)))

    def instance() -> Scheme:
        name, factory = (scheme, None) if isinstance(scheme, str) else (scheme.__name__, scheme)
        made = build_scheme(name, options or {}, factory).scheme.eval()
        made.prepare(link)
        return made

    def texts(trials: Sequence[Trial], transmitter: Scheme, receiver: Scheme) -> list[str]:
        try:
            with torch.inference_mode():
                return [text(outcome) for outcome in carry(trials, transmitter, receiver)]
        except InputError as error:
            raise AssertionError(f"energy and form: {error}") from None

    def text(outcome: Outcome) -> str:
        received = outcome.reception
        return vocabulary.decode(list(received.ids)) if received.ids is not None else received.text or ""

    trials = [Trial(packet, snr_db, "rayleigh", config.seed) for packet in packets for snr_db in _NOISY_DB]
    first, second = instance(), instance()
    expected = texts(trials, first, first)
    if texts(trials[::-1], second, second)[::-1] != expected:
        raise AssertionError(
            "determinism: the same trials gave other text; draw randomness from link.seed and the packet"
        )
    try:
        apart = texts(trials, first, instance())
    except (AttributeError, LookupError):
        apart = []
    if apart != expected:
        raise AssertionError(
            "separation: receive uses what transmit left on the scheme; send it, or declare it as side bits"
        )
    clean = [replace(trial, snr_db=_CLEAN_DB, channel="awgn") for trial in trials[:: len(_NOISY_DB)]]
    for packet, received in zip(packets, texts(clean, first, first), strict=True):
        if not lossy and received != packet.text:
            raise AssertionError(
                f"clean channel: sent {packet.text!r} and received {received!r}; if by design, pass lossy=True"
            )
