"""What all the results in a folder have in common, and the folder that they go to."""

from pathlib import Path
from typing import Any

from tokenlink.channels.model import channel_setting
from tokenlink.config.feedback import FEEDBACK_KEYS
from tokenlink.config.run import RunConfig
from tokenlink.config.tracking import trial_out
from tokenlink.link.link import Link
from tokenlink.plugins.fingerprint import fingerprint
from tokenlink.results.store import RunFolder
from tokenlink.results.upgrades import naming_setting
from tokenlink_data.cache import json_digest
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.items import ItemDataModule
from tokenlink_data.table import StoredTable

_AS_CONFIGURED = {"corpus", "split", "seed", "packet_length", "qam", "exact", "text_metrics"}


def run_setting(config: RunConfig, corpus: CorpusDataModule, link: Link) -> dict[str, Any]:
    """A default folder's name is a hash of this, so a new key must be absent wherever it has its default."""
    return {
        **({"sentences": True} if config.sentences else {}),
        **_rows_setting(config, corpus),
        **config.model_dump(include=_AS_CONFIGURED),
        **_channel_setting(config, link),
        **config.model_dump(include=set(FEEDBACK_KEYS), exclude_defaults=True),
        **({"modality": identity} if (identity := link.modality.identity) else {}),
        **config.model_dump(include={"picture_size"}),
        **({"items": corpus.item_count(config.split)} if isinstance(corpus, ItemDataModule) and corpus.repeats else {}),
        "model": link.models.name,
        "embedders": config.embedder_models(),
        "text_hash": corpus.fingerprint(config.split)[:16],
        "vocabulary_hash": link.vocabulary.fingerprint,
    }


def _rows_setting(config: RunConfig, corpus: CorpusDataModule) -> dict[str, Any]:
    """`text_hash` does not show where rows end. Their other cells decide no packet, so a measure records those."""
    return {"rows": True, "rows_hash": StoredTable(corpus.source, config.split).text_hash} if config.rows else {}


def _channel_setting(config: RunConfig, link: Link) -> dict[str, Any]:
    code = fingerprint(link.channel.fading)
    return channel_setting(link.channel, link.uses_per_token, link.code.symbols_per_token, config.packet_length, code)


def run_folder(config: RunConfig, setting: dict[str, Any]) -> RunFolder:
    default = (
        Path("runs") / f"{Path(config.benchmark or config.corpus).name}-{json_digest(naming_setting(setting))[:8]}"
    )
    return RunFolder(trial_out(config.out) or default)
