"""What a loaded model must pass, where its libraries would go on with random weights or an empty vocabulary."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
import transformers
from torch import Tensor, nn

from tokenlink.networks.revisions import model_files
from tokenlink_data.errors import InputError
from tokenlink_data.files.lfs import refuse_lfs_pointer

# Without its vocabulary file a tokeniser still holds a token or so, and with a Git LFS pointer for one, three.
_TOO_FEW_TOKENS = 3
# These count positions from one past the padding token's id, so their first positions are never used.
_POSITIONS_AFTER_PADDING = (
    "camembert", "data2vec-text", "esm", "ibert", "longformer", "luke", "mpnet", "roberta", "roberta-prelayernorm",
    "xlm-roberta", "xlm-roberta-xl", "xmod",
)  # fmt: skip
_NO_LIMIT = 10**9


def require_vocabulary(tokenizer: Any) -> None:
    """Raises OSError, as for any missing file, so that a model that is only partly cached is fetched."""
    added = {*tokenizer.all_special_ids, *tokenizer.get_added_vocab().values()}
    if len(tokenizer) - len(added) <= _TOO_FEW_TOKENS:
        raise OSError("its tokeniser has no vocabulary")


def check_vocabulary_fits(name: str, tokens: int, config: Any) -> None:
    """Refuse, from the `config` alone, a tokeniser whose last ids the model has no embedding for."""
    check_embedding_rows(name, tokens, getattr(config.get_text_config(), "vocab_size", None) or tokens)


def check_embedding_rows(name: str, tokens: int, rows: int) -> None:
    if tokens > rows:
        raise InputError(
            f"model {name!r} has {rows:,} token embeddings, and its tokeniser {tokens:,} tokens; "
            "save it with its own tokeniser, or call resize_token_embeddings and train the new ones"
        )


def window(config: Any, tokenizer: Any) -> int:
    """The most tokens that a model takes at once, special ones included."""
    positions = getattr(config, "max_position_embeddings", None) or -1
    if positions < 0:
        positions = _NO_LIMIT
    elif config.model_type in _POSITIONS_AFTER_PADDING:
        positions -= (config.pad_token_id or 0) + 1
    return int(min(positions, tokenizer.model_max_length))


def require_weights(name: str, model: nn.Module, forward: Callable[[], Tensor]) -> None:
    """Refuse a `model` whose files lack a weight that `forward` uses. One that it never uses, such as a pooler's, may.

    Each weight that transformers drew at random is made NaN, which then shows in whatever depends on it.
    """
    networks = [module for module in model.modules() if isinstance(module, transformers.PreTrainedModel)]
    weights = {weight: key for network in reversed(networks) for key, weight in network.named_parameters()}
    # transformers marks what it loads. Its report of missing keys is lost on the way through sentence-transformers.
    missing = {key: weight for weight, key in weights.items() if not getattr(weight, "_is_hf_initialized", False)}
    with torch.no_grad():
        for weight in missing.values():
            weight.fill_(torch.nan)
        if forward().isfinite().all():
            return
    if not missing:
        raise InputError(f"model {name!r} gives values that are not finite; check its weights")
    raise InputError(
        f"model {name!r} lacks {len(missing)} weights, such as {min(missing)}; "
        "save it again with save_pretrained, without a wrapper's prefix on their names"
    )


def refuse_lfs_pointers(folder: Path) -> None:
    """Of the files that a model is loaded from. Weights in another format are not read beside safetensors."""
    files = model_files(folder)
    with_safetensors = {file.parent for file in files if file.suffix == ".safetensors"}
    for file in files:
        if not (file.suffix == ".bin" and file.parent in with_safetensors):
            refuse_lfs_pointer(file)
