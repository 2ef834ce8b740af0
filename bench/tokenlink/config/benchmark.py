"""A benchmark's definition: the setting that it freezes. Imports nothing heavy."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from tokenlink.plugins.options import unknown
from tokenlink_data.cache import json_digest
from tokenlink_data.errors import InputError
from tokenlink_data.files.lfs import refuse_lfs_pointer
from tokenlink_data.frozen.recipe import FrozenItems, FrozenText

FORMAT = 1
DEFINITION = "benchmark.json"
SHIPPED = Path(__file__).parents[1] / "benchmarks"
FROZEN_PACKETS = 1024  # by default; each costs a definition about 50 bytes
MOST_FILE_BYTES = 64_000_000  # of a definition or an entry, which is then about half a million trials

#: The keys of a run's config that a benchmark leaves to the user. Any other is frozen, so a new key is by default.
FREE_KEYS = frozenset(
    {
        *("benchmark", "schemes", "packets", "half_width", "replace", "rescore"),
        *("path", "column", "encoding", "counts_path"),
        *("exact", "precision", "batch_size", "batch_tokens", "devices", "trainer"),
        *("rank_by", "trace", "ideal_code", "ideal_code_model"),
        *("format", "out", "wandb", "wandb_project"),
    }
)


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, protected_namespaces=())


class Scoring(_Strict):
    """The keys of a run's summary that all results on a benchmark share."""

    setting: dict[str, Any]
    measures: dict[str, dict[str, Any]]
    measure_versions: dict[str, int]
    model_revisions: dict[str, str]


class Benchmark(_Strict):
    """The content of `benchmark.json`, and the `folder` that it lies in.

    Attributes:
        config: Keys of a run's config. Those among `FREE_KEYS` are mere defaults.
        counts_hash: Of the text that may be counted, as a scheme's provenance shows it; None if there is no such text.
        text: What is sent, by its hashes.
    """

    folder: Path = Field(exclude=True)
    name: str = Field(pattern=r"^\w[\w.-]{0,63}$")
    description: str
    config: dict[str, Any]
    scoring: Scoring
    counts_hash: str | None
    text: FrozenText | FrozenItems

    @property
    def packets(self) -> int:
        """Those that a run sends by default, and the fewest that an entry may have."""
        return self.config["packets"]

    @property
    def snrs(self) -> list[float]:
        return self.config["snr"]

    @property
    def is_shipped(self) -> bool:
        return self.folder.parent == SHIPPED

    @property
    def spelled(self) -> str:
        """What `--benchmark` takes for it, from any working folder."""
        return self.name if self.is_shipped else str(self.folder)

    @property
    def entries_folder(self) -> Path:
        return self.folder / "entries"

    def entry_files(self) -> list[Path]:
        return sorted(self.entries_folder.glob("[!.]*.json"))

    def identity(self, packets: int) -> str:
        """A hash of all that is frozen of the first `packets` packets. Entries store it, so it must never change."""
        return json_digest([self.scoring.setting, self.snrs, self.text.packets[:packets]])[:16]

    def allows_counts(self, provenance: dict[str, Any]) -> bool:
        """Whether a scheme with this provenance counted the benchmark's text, or none."""
        return self.counts_hash is None or self.counts_hash in provenance.get("counts", self.counts_hash)


def shipped_names() -> list[str]:
    return sorted(file.parent.name for file in SHIPPED.glob(f"*/{DEFINITION}"))


def find_benchmark(name: str | Path) -> Benchmark:
    """A shipped benchmark by its name, or a folder that `tokenlink freeze` wrote. A shipped name comes first."""
    is_shipped = name in shipped_names()
    folder = SHIPPED / name if is_shipped else Path(name).expanduser().resolve()
    if not (folder / DEFINITION).is_file():
        if folder.is_dir():
            raise InputError(f"{folder} holds no {DEFINITION}; make a benchmark of a run with `tokenlink freeze`")
        raise unknown("benchmark", str(name), shipped_names())
    file = folder / DEFINITION
    try:
        benchmark = Benchmark.model_validate(read_versioned(file) | {"folder": folder})
        if not 1 <= benchmark.packets <= len(benchmark.text.packets) or not benchmark.snrs:
            raise ValueError("it has no trials")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise damaged(file) from None
    return benchmark


def read_versioned(file: Path) -> dict[str, Any]:
    """The JSON of a definition or an entry, if this release knows its format."""
    refuse_lfs_pointer(file)
    try:
        if file.stat().st_size > MOST_FILE_BYTES:
            raise InputError(f"{file} has over {MOST_FILE_BYTES:,} bytes, which is more than a benchmark's file may")
        content = json.loads(file.read_bytes())
        if (version := content["format"]) in range(1, FORMAT + 1):
            return content
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {file} ({error.strerror})") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(file) from None
    raise InputError(f"{file} has format {version!r:.20}, and this release reads format {FORMAT}; upgrade tokenlink")


def damaged(file: Path) -> InputError:
    return InputError(f"{file} is damaged or is not tokenlink's; restore it")
