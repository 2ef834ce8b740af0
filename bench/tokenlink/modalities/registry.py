"""The modality that a config asks for, and its corpus."""

from importlib import import_module
from numbers import Integral

from tokenlink.config.entries import read_options
from tokenlink.config.limits import MOST_VOCABULARY
from tokenlink.config.settings import Settings
from tokenlink.modalities.base import Modality
from tokenlink.modalities.text import Text
from tokenlink.networks import hub
from tokenlink.plugins.fingerprint import fingerprint
from tokenlink.plugins.options import as_stored, defaults
from tokenlink.plugins.registry import Registry
from tokenlink_data.datamodules import CorpusDataModule, open_corpus
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

MODALITIES = Registry("modality", "tokenlink.modalities", Modality, "derive it from tokenlink.Modality")

# Each is imported when it is used, since reading pictures takes libraries that text does not.
_ITEM_CORPORA = {
    "tokens": ("tokenlink_data.items", "TokensDataModule"),
    "files": ("tokenlink_data.items", "FilesDataModule"),
    "pictures": ("tokenlink_data.pictures.datamodule", "PictureDataModule"),
}


def open_modality(config: Settings) -> Modality:
    """With its tokeniser, and without its prior."""
    if config.source.is_text:
        vocabulary = hub.load_vocabulary(config.model)
        hub.check_masked_model(config.model, vocabulary, config.packet_length)
        return Text(config.model, vocabulary)
    name, given = read_options(config.modality or config.corpus, "modality")
    found = MODALITIES.find(name)
    if config.vocab_size and "vocab_size" in defaults(found):
        given = {"vocab_size": config.vocab_size} | given
    modality, options = MODALITIES.build(found, given, name)
    _check_size(modality, config.vocab_size)
    provenance = as_stored(modality.provenance()) | fingerprint(modality)
    modality.identity = {"name": name, "kind": modality.kind, "options": as_stored(options), "provenance": provenance}
    return modality


def _check_size(modality: Modality, asked: int | None) -> None:
    name = type(modality).__name__
    size = getattr(modality, "vocab_size", None)
    if not isinstance(size, Integral) or not 2 <= int(size) <= MOST_VOCABULARY:
        raise InputError(f"{name}.vocab_size is {size!r}; set it to a whole number from 2 to {MOST_VOCABULARY:,}")
    if asked not in (None, size):
        raise InputError(f"{name} has {size:,} tokens, not {asked:,}; drop --vocab-size")
    modality.vocab_size = int(size)


def open_source(source: Source, modality: Modality, packet_length: int = 128, seed: int = 0) -> CorpusDataModule:
    """The corpus at `source`, in the modality's tokens."""
    if source.is_text:
        return open_corpus(source, modality.vocabulary, packet_length, seed)
    module, name = _ITEM_CORPORA[source.corpus]
    return getattr(import_module(module), name)(source, modality, packet_length, seed)
