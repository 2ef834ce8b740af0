"""Finding a learner's or a transceiver's weights, or saying why there are none."""

from pathlib import Path

from tokenlink.link.link import Link
from tokenlink.plugins.changes import NOTEBOOK_CODE, changed_key
from tokenlink.training.identity import Identity, spelled
from tokenlink.training.weights import (
    Weights,
    how_to_train,
    latest_learner,
    latest_transceiver,
    named_file,
    read_weights,
)
from tokenlink_data.errors import InputError

_LONG_PACKET = 1000  # so that rounding a packet's channel uses does not move their number a token


def symbols_per_token(link: Link) -> int:
    """The most that the link carries, over all its streams."""
    return link.most_symbols(_LONG_PACKET) // _LONG_PACKET


def find_weights(kind: str, command: str, link: Link, checkpoint: str | None, qam: int | None) -> Weights:
    """A Learner's named `checkpoint`, or else its last finished training. `qam` is None where it does not matter."""
    file = named_file(checkpoint) if checkpoint else latest_learner(kind, link.vocabulary.fingerprint, qam)
    if not checkpoint and not file.is_file():
        constellation = "" if qam is None else f" and --qam {qam}"
        raise _refusal(command, f"{kind} has not been trained for this vocabulary{constellation}")
    weights = _of_kind(file, kind, command, link)
    if qam not in (None, weights.card.qam):
        raise _refusal(command, f"{file} was trained for --qam {weights.card.qam}, not {qam}")
    return weights


def find_trained(identity: Identity, link: Link, checkpoint: str | None, shipped: Path | None) -> Weights:
    """The named `checkpoint`, or else the last finished training for this link, or else the `shipped` weights."""
    if checkpoint == "shipped" and shipped:
        return _fitting(shipped, identity, link)
    if checkpoint:
        return _fitting(named_file(checkpoint), identity, link)
    kind, vocabulary = identity.kind, link.vocabulary.fingerprint
    # Weights for one stream serve on several too, and leave the others empty.
    widths = (symbols_per_token(link), link.channel_uses(_LONG_PACKET) // _LONG_PACKET)
    files = [latest_transceiver(kind, vocabulary, identity.options, identity.code, width) for width in widths]
    for file in filter(None, [*files, shipped]):
        if file.is_file():
            weights = _fitting(file, identity, link)
            if file != shipped and _is_edited(identity, weights):
                raise _untrained(identity, weights, link)
            return weights
    others = list(files[0].parent.glob(f"{kind}-{vocabulary}-*.safetensors"))
    if not others:
        raise _refusal(identity.command, f"{identity.name} has not been trained for this vocabulary")
    last = read_weights(max(others, key=lambda file: file.stat().st_mtime), how_to_train(identity.command))
    raise _untrained(identity, last, link)


def _is_edited(identity: Identity, weights: Weights) -> bool:
    trained = weights.card.transceiver
    if trained is None:
        return True
    held = {"code": trained.code} | ({} if trained.notebook_code is None else {NOTEBOOK_CODE: trained.notebook_code})
    return changed_key(held, identity.fingerprint) is not None


def _untrained(identity: Identity, last: Weights, link: Link) -> InputError:
    """What has changed since the `last` training of a transceiver of this name."""
    trained = last.card.transceiver
    if trained is None or _is_edited(identity, last):
        return InputError(
            f"{identity.name} has not been trained as its code now stands; run `tokenlink train {identity.command}`, "
            "or name earlier weights with checkpoint=FOLDER"
        )
    if trained.options != identity.options:
        cause = f"was last trained with {_listed(trained.options)}, and never with {_listed(identity.options)}"
    else:
        cause = f"was trained for {trained.symbols_per_token} symbols a token, not {symbols_per_token(link)}"
    return _refusal(identity.command, f"{identity.name} {cause}")


def _fitting(file: Path, identity: Identity, link: Link) -> Weights:
    """A user who names weights vouches for the code, but all else must agree."""
    weights = _of_kind(file, identity.kind, identity.command, link)
    trained = weights.card.transceiver
    if trained is None:
        cause = f"holds weights for {weights.card.kind}, not {identity.kind}"
    elif trained.options != identity.options:
        cause = f"was trained with {_listed(trained.options)}, not {_listed(identity.options)}"
    elif trained.symbols_per_token > symbols_per_token(link):
        cause = (
            f"was trained for {trained.symbols_per_token} symbols a token, and this link has {symbols_per_token(link)}"
        )
    else:
        return weights
    raise _refusal(identity.command, f"{file} {cause}")


def _of_kind(file: Path, kind: str, command: str, link: Link) -> Weights:
    """If the file holds weights of this `kind`, for the link's vocabulary."""
    weights = read_weights(file, how_to_train(command))
    if weights.card.kind != kind:
        raise _refusal(command, f"{file} holds weights for {weights.card.kind}, not {kind}")
    if weights.card.vocabulary != link.vocabulary.fingerprint:
        raise _refusal(command, f"{file} was trained on the vocabulary of another --model or --modality")
    return weights


def _refusal(command: str, cause: str) -> InputError:
    return InputError(f"{cause}; {how_to_train(command)}")


def _listed(options: dict[str, object]) -> str:
    return ",".join(spelled(options)) or "no options"
