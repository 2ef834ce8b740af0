"""The keys and values that attention has seen, for sequences that grow in step and may part or end."""

from collections.abc import Sequence

import torch
from torch import Tensor

_SPARE_STEPS = 32  # room made at once, so that few steps copy what is held


class KeyValues:
    """For each layer, a store of [2, sequences, heads, steps, width], with room to spare."""

    def __init__(self) -> None:
        self.length = 0
        self._stores: dict[int, Tensor] = {}

    def joined(self, layer: int, fresh: Tensor) -> Tensor:
        """What `layer` holds, with `fresh` after it. Add their steps to `length` once every layer has its own."""
        end = self.length + fresh.shape[-2]
        store = self._stores.get(layer)
        if store is None or store.shape[-2] < end:
            larger = fresh.new_empty((*fresh.shape[:-2], end + _SPARE_STEPS, fresh.shape[-1]))
            if store is not None:
                larger[..., : self.length, :] = store[:, : fresh.shape[1], :, : self.length]
            store = self._stores[layer] = larger
        held = store[:, : fresh.shape[1], :, :end]
        held[..., self.length :, :] = fresh
        return held

    def keep(self, sequences: Sequence[int]) -> None:
        """Go on with these sequences, by index; one may be named twice. Those that keep their index are not copied."""
        moved = [place for place, source in enumerate(sequences) if place != source]
        if not moved:
            return
        sources = [sequences[place] for place in moved]
        for layer, store in self._stores.items():
            if len(sequences) > store.shape[1]:
                self._stores[layer] = store[:, torch.tensor(sequences, device=store.device)]
            else:
                store[:, moved] = store[:, sources]
