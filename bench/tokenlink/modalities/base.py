"""What a modality is: a tokeniser, with the priors and the measures that suit its items."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from tokenlink.priors.models import Models
from tokenlink.priors.supplied import SuppliedModels
from tokenlink_data.cache import json_digest
from tokenlink_data.datamodules import CorpusDataModule
from tokenlink_data.errors import InputError
from tokenlink_data.token_arrays import checked_ids, read_array
from tokenlink_data.vocabulary import IdVocabulary, Vocabulary


class Modality:
    """Turns an item, such as a picture or a recording, into token ids and back. An item is one packet.

    Set `vocab_size`, and write `encode` and `decode`. The constructor's arguments are its options. It loads the
    tokeniser on the CPU, so that an item has the same ids on every device. As it stands, an item is an array of ids.
    """

    #: V. The ids are 0 to V − 1, and V stands for a masked token.
    vocab_size: int
    #: What its items are, which a scheme may ask for with `needs_modality`.
    kind: str = "tokens"
    #: The default measures, as `--metrics` names them. The first ranks, and without any the token error rate does.
    measures: tuple[str, ...] = ()
    #: Of the files that `save` writes.
    suffix: str = ".npy"
    #: The token that `decode` is given in place of one that is missing or still masked.
    blank_id: int = 0
    #: What a folder's setting says of it: its name, its options, and hashes of a user's code. The harness sets this.
    identity: Mapping[str, Any] = MappingProxyType({})

    def encode(self, item: Any) -> Any:
        """The item's token ids, as a tensor, an array or a list. One of several dimensions is read row by row."""
        return item

    def decode(self, ids: Tensor) -> Any:
        """The item that `ids` [T] stand for. They are as many as were sent, and each is below `vocab_size`."""
        return ids

    def prior(self) -> nn.Module | None:
        """The masked prior. Without one, counts of neighbouring tokens in the training split take its place.

        It is called as `network(ids, rows, columns)`, where `ids` [B, T] hold `vocab_size` at masked positions, and
        returns the logits [n, V] at the n places `ids[rows, columns]`. It may have these attributes:

        - `embeddings` [V + 1, d], if it also takes their means [B, T, d] in place of ids.
        - `reach`, if it reads only tokens within so many rows and columns of a position, and never the position itself.
        - `in_turn = False`, to have all tokens detected from the last round's decisions, and not group after group.
        """
        return None

    def counts(self) -> Any:
        """How often each token occurs, [V], for a corpus that has no training split to count. None if unknown."""
        return None

    def row_length(self, length: int) -> int | None:
        """The tokens in a row, if those of an item of `length` tokens lie on a grid. None for a sequence."""
        return None

    def read(self, file: Path) -> Any:
        """The item in a file."""
        return read_array(file)

    def save(self, item: Any, file: Path) -> None:
        """Write an item to a file whose name ends in `suffix`."""
        with file.open("wb") as stream:
            np.save(stream, np.asarray(item), allow_pickle=False)

    def checked(self, item: Any, sent: Any) -> Any:
        """An `item` that a scheme made itself, in the form of the `sent` one. InputError if it cannot be scored."""
        if not isinstance(sent, Tensor | np.ndarray):
            return item
        if not isinstance(item, Tensor | np.ndarray) or tuple(item.shape) != tuple(sent.shape):
            raise InputError(f"give a tensor of shape {list(sent.shape)}, as the packet's content has")
        tensor = torch.as_tensor(item).detach().cpu()
        if not tensor.isfinite().all():
            raise InputError("it holds NaN or infinity")
        return tensor if isinstance(sent, Tensor) else tensor.numpy()

    def provenance(self) -> dict[str, str]:
        """What decides its results besides its options, its code and the weights that its constructor loaded.

        If it has the key "tokeniser", weights that were trained on its tokens are known by that alone.
        """
        return {}

    # The rest is the harness's side, which a modality of items leaves as it is.

    #: Columns that each of its lines has, as null where they were not measured.
    usual_columns: tuple[str, ...] = ()

    @property
    def ranking_measure(self) -> str | None:
        return next(iter(self.measures), None)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        provenance = self.identity.get("provenance", {})
        tokeniser = [self.identity.get("options", {}), provenance]
        # What a base class says of its tokeniser does not hold for a subclass that encodes in its own way.
        nearest = next(kind for kind in type(self).__mro__ if vars(kind).keys() & {"provenance", "encode"})
        if "provenance" in vars(nearest):
            tokeniser = provenance.get("tokeniser") or tokeniser
        return IdVocabulary(self.vocab_size, json_digest([self.vocab_size, tokeniser])[:16])

    def tokenise(self, item: Any) -> tuple[int, ...]:
        """`encode`, checked."""
        with torch.no_grad():
            encoded = self.encode(item)
        array = np.asarray(encoded.detach().cpu() if isinstance(encoded, Tensor) else encoded)
        return tuple(checked_ids(array, self.vocab_size, f"what {type(self).__name__}.encode gave").ravel().tolist())

    def render(self, ids: Sequence[int], length: int) -> Any:
        """`decode` for whatever ids arrived of a packet of `length` tokens."""
        whole = [token if token < self.vocab_size else self.blank_id for token in ids[:length]]
        whole += [self.blank_id] * (length - len(whole))
        with torch.no_grad():
            return self.decode(torch.tensor(whole))

    def restore(self, spelled: str, length: int) -> Any:
        """The item that a line's `received` stands for, in a packet of `length` tokens."""
        return self.render(self.vocabulary.encode(spelled), length)

    def examples(self, length: int) -> list[tuple[Any, Any]]:
        """Pairs of a sent and a garbled item, on which a measure is tried before a run."""
        sent, garbled = np.random.default_rng(0).integers(self.vocab_size, size=(2, length)).tolist()
        return [(self.render(sent, length), self.render(garbled, length))]

    def from_text(self, text: str) -> Any:
        """The item for a scheme that received `text`."""
        raise InputError("give ids or content, and not text")

    def require_kind(self, user: object, name: str) -> None:
        """Refuse a scheme, a part or a measure of this `name`, if its `needs_modality` is another kind."""
        needed = getattr(user, "needs_modality", None)
        if needed not in (None, self.kind):
            raise kind_refusal(name, str(needed), self.kind)

    def models(
        self, precision: str, device: torch.device, batch_tokens: int, counted: CorpusDataModule | None
    ) -> Models:
        """Its priors, none of them loaded yet. `precision` is as it was asked for."""
        if precision not in ("auto", "fp32"):
            raise InputError(f"--precision {precision} is for language models, and this prior runs in fp32; drop it")
        name = self.identity.get("name", type(self).__name__)
        return SuppliedModels(name, self.vocabulary, "fp32", device, batch_tokens, counted, supplier=self)

    def warn_of_losses(self, ids: Iterable[int]) -> None:
        """Log a warning if these `ids` show that the tokeniser loses what no measure would show."""


def kind_refusal(name: str, needed: str, kind: str) -> InputError:
    return InputError(f"{name} needs {needed}, and this corpus holds {kind}; leave it out")
