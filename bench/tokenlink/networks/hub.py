"""Loading models by Hub name or from a folder, with errors that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import torch
import transformers
from huggingface_hub import try_to_load_from_cache
from huggingface_hub.utils import HFValidationError
from transformers.models.auto.modeling_auto import MODEL_FOR_CAUSAL_LM_MAPPING_NAMES, MODEL_FOR_MASKED_LM_MAPPING_NAMES

from tokenlink.networks import checks
from tokenlink.networks.reach import why_out_of_reach
from tokenlink.networks.revisions import folder_revision
from tokenlink_data.errors import InputError
from tokenlink_data.vocabulary import Vocabulary

# How every network is loaded. Otherwise transformers fetches compiled kernels from the Hub for a GPU, at any version.
AS_WRITTEN: dict[str, Any] = {"dtype": torch.float32, "use_kernels": False}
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


def _cached_config(name: str, commit: str | None = None) -> Path | None:
    """A static embedder has no `config.json`, only its list of modules."""
    for file in ("config.json", "modules.json"):
        try:
            found = try_to_load_from_cache(canonical(name), file, revision=commit)
        except HFValidationError:
            raise InputError(f"model {name!r} is neither a folder nor a Hub name; check the spelling") from None
        if isinstance(found, str):
            return Path(found)
    return None


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turns a failure to load or to run the model `name` into one line."""
    try:
        yield
    except (InputError, MemoryError, torch.OutOfMemoryError):
        raise
    except Exception as error:  # a damaged file surfaces as any error of five libraries, even a bare Exception
        if Path(name).is_dir():
            checks.refuse_lfs_pointers(Path(name))
        raise InputError(f"cannot load model {name!r}; check its name and files: {first_line(error)}") from None


def first_line(error: Exception) -> str:
    reason = str(error).strip().partition("\n")[0]
    return reason if reason and not isinstance(error, LookupError) else f"{type(error).__name__} {reason}".strip()


def load(loader: Any, name: str, commit: str | None = None, **arguments: Any) -> Any:
    """`loader(name)`, from disk where possible: a cached model neither waits for the network nor changes revision.

    A model of the Hub is loaded at the `commit`, if one is given. A folder has only what it holds.
    """
    name = canonical(name)
    with explained(name):
        if Path(name).is_dir():
            return loader(name, local_files_only=True, **arguments)
        if commit:
            arguments["revision"] = commit
        if _cached_config(name, commit):
            with suppress(OSError, ValueError):  # only some of its files are cached
                return loader(name, local_files_only=True, **arguments)
        if reason := why_out_of_reach(name):
            which = f"commit {commit[:8]} of model {name!r}" if commit else f"model {name!r}"
            raise InputError(f"{which} is not cached and {reason}; connect once, or name a local folder")
        return loader(name, **arguments)


def load_config(name: str) -> Any:
    return load(transformers.AutoConfig.from_pretrained, name)


def _tokenizer_with_tokens(name: str, **arguments: Any) -> Any:
    tokenizer = transformers.AutoTokenizer.from_pretrained(name, **arguments)
    checks.require_vocabulary(tokenizer)
    return tokenizer


def load_vocabulary(name: str) -> Vocabulary:
    """Fails if the model has no embedding for some of its tokens."""
    vocabulary = Vocabulary(load(_tokenizer_with_tokens, name))
    if not hasattr(vocabulary.tokenizer, "backend_tokenizer"):
        raise InputError(f"the tokeniser of {name!r} is not built on the `tokenizers` library; choose another model")
    checks.check_vocabulary_fits(name, vocabulary.size, load_config(name))
    return vocabulary


def causal_vocabulary(name: str, named_by: str = "") -> Vocabulary:
    """Fails, without loading any weights, unless the model is a causal one."""
    vocabulary = load_vocabulary(name)
    config = load_config(name)
    # BERT and its kin have a causal form too, which their config must ask for.
    is_decoder = getattr(config, "is_decoder", False) or getattr(config, "causal", False)
    is_masked = config.model_type in MODEL_FOR_MASKED_LM_MAPPING_NAMES and not is_decoder
    if config.model_type not in MODEL_FOR_CAUSAL_LM_MAPPING_NAMES or config.is_encoder_decoder or is_masked:
        raise InputError(f"{named_by}{name} is not a causal language model; choose one such as gpt2")
    return vocabulary


def load_weights(auto_class: Any, name: str, **arguments: Any) -> Any:
    """In evaluation mode, and fp32 by default. Fails if a weight is missing, as transformers would draw it."""
    model, report = load(auto_class.from_pretrained, name, **AS_WRITTEN | arguments, output_loading_info=True)
    if missing := sorted(report["missing_keys"]):
        raise InputError(f"model {name!r} lacks {len(missing)} weights, such as {missing[0]}; choose one with its head")
    return model.eval()


def masked_window(name: str, vocabulary: Vocabulary) -> int:
    """The longest packet that the model can see."""
    return checks.window(load_config(name), vocabulary.tokenizer) - 2


def check_masked_model(name: str, vocabulary: Vocabulary, packet_length: int) -> None:
    """Refuse, from the config alone, a model that cannot fill in masks or cannot see a whole packet."""
    config = load_config(name)
    tokenizer = vocabulary.tokenizer
    if config.model_type not in MODEL_FOR_MASKED_LM_MAPPING_NAMES or tokenizer.mask_token_id is None:
        raise InputError(f"--model {name} is not a masked language model; choose one such as bert-base-uncased")
    if tokenizer.cls_token_id is None or tokenizer.sep_token_id is None:
        raise InputError(f"the tokeniser of --model {name} has no cls_token or no sep_token; save it with both")
    if config.model_type == "xmod" and config.default_language is None:
        raise InputError(f"--model {name} has an adapter for each language; set default_language in its config.json")
    if packet_length > (window := masked_window(name, vocabulary)):
        raise InputError(f"--packet-length {packet_length} exceeds the window of {name}; use at most {window}")


def revision(name: str, commit: str | None = None) -> str:
    """The Hub commit of a model that has been loaded, or a hash of a local folder's files. See `same_revision`."""
    if Path(name).is_dir():
        return folder_revision(Path(name))
    config = _cached_config(name, commit)
    if config is None:
        raise LookupError(f"{name} has not been loaded")
    return config.parent.name
