"""What a report keeps of its folders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tokenlink.results.sample import Sample


@dataclass(frozen=True)
class Selection:
    """What to keep of the folders: all schemes but those to `exclude`, on the first `packets` packets, at `snrs`.

    `rename` gives the name to show for a label, or for a sweep and so for all its variants. If there are schemes to
    keep `only`, all others are left out.
    """

    exclude: Sequence[str] = ()
    packets: int | None = None
    snrs: Sequence[float] | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    only: Sequence[str] = ()

    def shown(self, label: str, family: str) -> str:
        """The name to show for a scheme. `family` is its sweep's name, or else its label."""
        if label in self.rename or not label.startswith(f"{family},"):
            return self.rename.get(label, label)
        return self.rename.get(family, family) + label.removeprefix(family)

    def excludes(self, names: Sequence[str]) -> bool:
        """Whether the scheme is left out that goes by these `names`: its label, and its sweep's name."""
        known = {*names, *(self.rename.get(name) for name in names)}
        return not known.isdisjoint(self.exclude) or (bool(self.only) and known.isdisjoint(self.only))

    def keeps(self, snr_db: Any, packet: Any) -> Any:
        """For one trial, or for two columns of them."""
        early = packet < (float("inf") if self.packets is None else self.packets)
        return early if self.snrs is None else early & (sum(snr_db == kept for kept in self.snrs) > 0)

    def narrowed(self, asked: Sample) -> Sample:
        snrs = tuple(snr_db for snr_db in asked.snrs if self.keeps(snr_db, 0))
        return Sample(snrs, min(asked.packets, self.packets or asked.packets))
