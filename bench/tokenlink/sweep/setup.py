"""From a config to a link and its packets."""

from collections.abc import Sequence
from itertools import islice
from typing import TypeVar

import torch

from tokenlink.channels.model import open_channel
from tokenlink.config.run import RunConfig
from tokenlink.config.settings import Settings
from tokenlink.link.link import Link
from tokenlink.modalities.base import Modality
from tokenlink.modalities.registry import open_modality, open_source
from tokenlink.modalities.text import Text
from tokenlink.phy.qam import Modem
from tokenlink.phy.tokens import TokenCode
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet
from tokenlink_data.vocabulary import Vocabulary

Config = TypeVar("Config", bound=Settings)

GPU_BATCH = 32  # packets; enough to fill the masked model's batches of tokens
GPU_BATCH_TOKENS = 32768  # about 2 GB of activations
_CPU_BATCH_TOKENS = 1024  # more are no faster
_CPU_BATCH = 8  # enough to hide the Trainer's own time
_MASKED_MODEL_BATCH = 4  # on a CPU these packets should reach the disk soon, but fewer leave the masking's batches thin
_INSPECTED_PACKETS = 256  # enough to estimate what share of its input a tokeniser loses


def open_vocabulary(config: Settings) -> Vocabulary:
    return open_modality(config).vocabulary


def open_data(config: Settings, modality: Modality) -> CorpusDataModule:
    return open_source(config.source, modality, config.packet_length, config.seed)


def with_length_of(corpus: CorpusDataModule, config: Config) -> Config:
    """An item is one packet, whatever its length."""
    length = corpus.packet_length
    if config.packet_length not in (length, Settings.model_fields["packet_length"].default):
        raise InputError(f"a packet of {corpus.description} has {length:,} tokens; drop --packet-length")
    return config.model_copy(update={"packet_length": length})


def open_link(
    config: RunConfig, modality: Modality | Vocabulary, corpus: CorpusDataModule | None, device: torch.device
) -> Link:
    """No weights are loaded yet. Token counts come from the configured corpus, else `corpus`, else the model."""
    if isinstance(modality, Vocabulary):
        modality = Text(config.model, modality)
    counted = corpus if corpus is not None and corpus.has_split("train") else None
    if (source := config.counts_source) is not None:
        try:
            counted = open_source(source, modality)
            counted.fingerprint("train")
        except InputError as error:
            raise InputError(f"for token counts: {str(error).replace('--path', '--counts-path')}") from None
    batch_tokens = config.batch_tokens or (_CPU_BATCH_TOKENS if device.type == "cpu" else GPU_BATCH_TOKENS)
    models = modality.models("fp32" if config.exact else config.precision, device, batch_tokens, counted)
    code = TokenCode(modality.vocabulary.size, Modem(config.qam, device))
    channel = open_channel(config.channel)
    return Link(
        code,
        models,
        config.seed,
        config.exact,
        config.uses_per_token,
        channel,
        config.rounds,
        config.feedback_bits,
        modality,
    )


def batch_size(config: RunConfig, link: Link) -> int:
    """Packets in a batch, for the scheme that was prepared on `link`."""
    if config.batch_size:
        return config.batch_size
    if link.device.type != "cpu":
        return GPU_BATCH
    return _MASKED_MODEL_BATCH if link.models.uses_masked else _CPU_BATCH


def warn_of_losses(packets: Sequence[Packet], modality: Modality) -> None:
    modality.warn_of_losses(token for packet in islice(packets, _INSPECTED_PACKETS) for token in packet.ids)
