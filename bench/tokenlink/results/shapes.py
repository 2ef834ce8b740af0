"""The keys and types that readers of a run folder rely on. A file or a line that lacks them is damaged."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from tokenlink.config.measures import MeasureEntry
from tokenlink.config.snr import SnrDb

Count = Annotated[int, Field(ge=0, lt=2**31)]
Positive = Annotated[int, Field(ge=1, lt=2**31)]
Mark = Annotated[tuple[Count, Count, Literal["masked", "corrected", "wrong"]], Field(strict=False)]
PREVIEW_NAME = r"^[0-9a-f]{16}\.webp$"
_PreviewName = Annotated[str, Field(pattern=PREVIEW_NAME)]
_MarkLetters = Annotated[str, Field(pattern=r"^[.mcw]*$")]


class Shape(BaseModel):
    """Keys that it does not name are passed over, and one with a default may be absent."""

    model_config = ConfigDict(strict=True, protected_namespaces=())


class _AtSnr(Shape):
    """All its other keys hold a number, or null."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | bool | None]

    scheme: str = Field(min_length=1)  # counting characters also refuses what is not UTF-8, as pandas would later
    snr_db: SnrDb


class _Preview(Shape):
    sent: _PreviewName
    received: _PreviewName
    row_length: Positive | None
    sent_marks: _MarkLetters
    received_marks: _MarkLetters


class Line(_AtSnr):
    packet: Count
    sent: str = ""
    received: str | None = ""
    sent_marks: list[Mark] = []
    received_marks: list[Mark] = []
    preview: _Preview | None = None


class Timing(_AtSnr):
    seconds: FiniteFloat
    transmitter_seconds: FiniteFloat | None = None
    receiver_seconds: FiniteFloat | None = None


class _Row(Timing):
    packets: Positive


class _OwnFloor(_AtSnr):
    texts_hash: str


class _Setting(Shape):
    corpus: str
    split: str
    seed: int
    packet_length: Positive
    qam: Literal[4, 16, 64]
    channel: str
    model: str
    embedders: dict[str, str]


class _Scheme(Shape):
    name: str
    model: str
    options: dict[str, Any]
    provenance: dict[str, Any]
    transmitter_knows_channel: bool
    uses_feedback: bool = False
    family: str
    swept: dict[str, Any]
    corpora: list[str]
    short_training: str | None
    version: int | None
    part_versions: dict[str, int]


class _Measure(Shape):
    title: str
    low: float | None
    high: float | None
    higher_is_better: bool | None
    ranks: bool = False


class _FindableMeasure(_Measure):
    source: MeasureEntry
    options: dict[str, Any]
    provenance: dict[str, str]


class _Description(Shape):
    setting: _Setting
    schemes: dict[str, _Scheme]
    model_revisions: dict[str, str]
    measure_versions: dict[str, int]


class Manifest(_Description):
    measures: dict[str, _FindableMeasure]


class _Asked(Shape):
    packets: Positive
    snrs: list[SnrDb]


class _Delivered(Shape):
    snr_db: SnrDb
    received_exactly: float


class _IdealCode(Shape):
    model: str
    results: list[_Delivered]


class Summary(_Description):
    measures: dict[str, _Measure]
    versions: dict[str, str]
    hardware: dict[str, Any]
    unfinished: dict[str, _Asked] = {}
    packets: Positive
    packets_hash: str
    packet_lengths: list[Positive] = []
    sim_floor: dict[str, float | None]
    own_floors: list[_OwnFloor] = []
    ideal_code: _IdealCode | None = None
    results: list[_Row]


class Trace(Shape):
    packet: Count
    instant_snr_db: float
    qam: int
    log_mask: list[float]
    log_send: list[float]
    mean_log_mask: list[float]
    mean_log_send: list[float]
    instantaneous_stop: Count | None
    average_stop: Count | None
