"""The options that every fading channel takes: its antennas, and how well each end knows it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from tokenlink_data.errors import InputError

Mimo = Literal["alamouti", "beamforming", "eigenmodes", "multiplex"]


@dataclass(frozen=True)
class Antennas:
    """`tx` and `rx` antennas, used as `mimo` says.

    `pilots` are sent from each antenna in each fade; 0 is perfect knowledge. `feedback` is the correlation of what the
    transmitter knows with what the receiver now knows.
    """

    tx: Annotated[int, Field(ge=1, le=64)] = 1
    rx: Annotated[int, Field(ge=1, le=64)] = 1
    mimo: Mimo | None = None
    pilots: Annotated[int, Field(ge=0, le=1024)] = 0
    feedback: Annotated[float, Field(ge=0, le=1)] = 1.0

    def __post_init__(self) -> None:
        if self.mimo is None and self.tx > 1:
            raise InputError(
                f"say how to use tx={self.tx} antennas: add mimo=alamouti, beamforming, eigenmodes or multiplex"
            )
        if self.mimo == "alamouti" and self.tx != 2:
            raise InputError(f"mimo=alamouti needs two transmit antennas, not {self.tx}; set tx=2")
        if self.mimo is not None and self.tx == 1:
            raise InputError(f"mimo={self.mimo} needs several transmit antennas; set tx=2, or drop mimo")
        if self.mimo == "multiplex" and self.rx < self.tx:
            raise InputError(f"mimo=multiplex needs a receive antenna for each stream; set rx={self.tx} or more")

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        """From all of a channel's options."""
        return cls(**{field.name: options[field.name] for field in fields(cls) if field.name in options})

    @property
    def streams(self) -> int:
        """The symbols that one channel use carries."""
        return min(self.tx, self.rx) if self.mimo in ("eigenmodes", "multiplex") else 1

    @property
    def perfectly_known(self) -> bool:
        return self.pilots == 0 and self.feedback == 1
