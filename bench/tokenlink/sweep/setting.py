"""What all the results in a folder have in common, and the folder that they go to."""

from pathlib import Path
from typing import Any

from tokenlink.config.run import RunConfig
from tokenlink.config.tracking import trial_out
from tokenlink.link import Link
from tokenlink.results.store import RunFolder
from tokenlink_data.cache import json_digest
from tokenlink_data.datamodules import CorpusDataModule

_AS_CONFIGURED = {"corpus", "split", "seed", "packet_length", "channel", "qam", "exact", "text_metrics"}


def run_setting(config: RunConfig, corpus: CorpusDataModule, link: Link) -> dict[str, Any]:
    """A default folder's name is a hash of this, so a new key must be absent wherever it has its default."""
    return {
        **({"sentences": True} if config.sentences else {}),
        **config.model_dump(include=_AS_CONFIGURED),
        "model": link.models.name,
        "embedders": config.embedder_models(),
        "text_hash": corpus.fingerprint(config.split)[:16],
        "vocabulary_hash": link.vocabulary.fingerprint,
    }


def run_folder(config: RunConfig, setting: dict[str, Any]) -> RunFolder:
    default = Path("runs") / f"{config.corpus}-{json_digest(setting)[:8]}"
    return RunFolder(trial_out(config.out) or default)
