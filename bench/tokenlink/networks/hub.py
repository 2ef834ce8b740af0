"""Loading models by Hub name or from a folder, with errors that a user can act on."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
import transformers
from huggingface_hub import constants, try_to_load_from_cache
from huggingface_hub.utils import HFValidationError, get_session
from safetensors import SafetensorError
from transformers.models.auto.modeling_auto import MODEL_FOR_MASKED_LM_MAPPING_NAMES

from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary

_REACH_SECONDS = 8
_CANONICAL = {
    "bert-base-uncased": "google-bert/bert-base-uncased",
    "bert-base-cased": "google-bert/bert-base-cased",
    "bert-base-multilingual-cased": "google-bert/bert-base-multilingual-cased",
    "distilbert-base-uncased": "distilbert/distilbert-base-uncased",
    "distilgpt2": "distilbert/distilgpt2",
    "gpt2": "openai-community/gpt2",
    "roberta-base": "FacebookAI/roberta-base",
    "xlm-roberta-base": "FacebookAI/xlm-roberta-base",
}


def canonical(name: str) -> str:
    """One name for a model that the Hub knows by two, so that caches and results agree."""
    return name if Path(name).is_dir() else _CANONICAL.get(name, name)


def _cached_config(name: str) -> Path | None:
    if Path(name).is_dir():
        return Path(name) / "config.json"
    try:
        found = try_to_load_from_cache(canonical(name), "config.json")
    except HFValidationError:
        raise InputError(f"model {name!r} is neither a folder nor a Hub name; check the spelling") from None
    return Path(found) if isinstance(found, str) else None


def _require_hub(name: str) -> None:
    """Fail within seconds, where the Hub's client would retry for minutes."""
    try:
        if not constants.HF_HUB_OFFLINE:
            get_session().head(f"{constants.ENDPOINT}/{name}/resolve/main/config.json", timeout=_REACH_SECONDS)
            return
    except Exception:  # whichever HTTP library the client uses, no answer is no answer
        pass
    raise InputError(
        f"model {name!r} is not cached and the Hub cannot be reached; connect once, or name a local folder"
    )


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, SafetensorError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"cannot load model {name!r}; check its name and files: {reason}") from None


def load(loader: Any, name: str, **arguments: Any) -> Any:
    """`loader(name)`, from disk where possible: a cached model neither waits for the network nor changes revision."""
    name = canonical(name)
    with _explained(name):
        if _cached_config(name):
            try:
                return loader(name, local_files_only=True, **arguments)
            except (OSError, ValueError):
                if Path(name).is_dir():
                    raise
        _require_hub(name)
        return loader(name, **arguments)


def load_config(name: str) -> Any:
    return load(transformers.AutoConfig.from_pretrained, name)


def _tokenizer_with_tokens(name: str, **arguments: Any) -> Any:
    tokenizer = transformers.AutoTokenizer.from_pretrained(name, **arguments)
    # Without its vocabulary file, a tokeniser loads all the same, holding the special tokens alone.
    if len(tokenizer) <= len(tokenizer.all_special_ids):
        raise OSError("its tokeniser has no vocabulary")
    return tokenizer


def load_vocabulary(name: str) -> Vocabulary:
    return Vocabulary(load(_tokenizer_with_tokens, name))


def load_weights(auto_class: Any, name: str, **arguments: Any) -> Any:
    """The fp32 model in evaluation mode. Fails if any weight is missing, where transformers would draw it at random."""
    model, report = load(auto_class.from_pretrained, name, dtype=torch.float32, output_loading_info=True, **arguments)
    if missing := sorted(report["missing_keys"]):
        raise InputError(f"model {name!r} lacks {len(missing)} weights, such as {missing[0]}; choose one with its head")
    return model.eval()


def masked_window(name: str, vocabulary: Vocabulary) -> int:
    """The longest packet that the model can see."""
    positions = getattr(load_config(name), "max_position_embeddings", 10**9)
    return min(positions, vocabulary.tokenizer.model_max_length) - 2


def check_masked_model(name: str, vocabulary: Vocabulary, packet_length: int) -> None:
    """Refuse, from the config alone, a model that cannot fill in masks or cannot see a whole packet."""
    config = load_config(name)
    if config.model_type not in MODEL_FOR_MASKED_LM_MAPPING_NAMES or vocabulary.tokenizer.mask_token_id is None:
        raise InputError(f"--model {name} is not a masked language model; choose one such as bert-base-uncased")
    if packet_length > (window := masked_window(name, vocabulary)):
        raise InputError(f"--packet-length {packet_length} exceeds the window of {name}; use at most {window}")


def revision(name: str) -> str:
    """The Hub commit of a model that has been loaded, or a hash of a local folder's files."""
    if Path(name).is_dir():
        digest = hashlib.sha256()
        for file in sorted(Path(name).iterdir()):
            if file.suffix in (".json", ".txt", ".safetensors", ".bin"):
                digest.update(file_hash(file).encode())
        return digest.hexdigest()[:40]
    config = _cached_config(name)
    if config is None:
        raise LookupError(f"{name} has not been loaded")
    return config.parent.name


def file_hash(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
