"""Whether two sets of results may stand side by side, and why not. Nothing here reads a file.

A difference is worded from the side of what is `held`, as in "seed 0, not 1", and is None where there is none.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from tokenlink.channels.setting import CHANNEL_KEYS
from tokenlink.config.feedback import FEEDBACK_KEYS
from tokenlink.plugins.changes import changed_key

Stored = Mapping[str, Any]
"""A manifest or a summary, or one scheme's or measure's description in it."""

# Between folders, each scheme has its own model and approximations, and a column may be missing from some.
_OF_ONE_FOLDER = ("embedders", "text_metrics", "model", "exact")
# These only decide the packets, so they may differ where the packets are known to be the same.
_OF_THE_PACKETS = ("text_hash", "vocabulary_hash", "sentences")
# A scheme's description leaves these options out where they have their default, so their absence says something.
_ABSENT_AT_DEFAULT = {"frames", "model", "channel_code"}
# A hash would tell the reader nothing.
_HASHES = {"text_hash": "another text", "vocabulary_hash": "another tokeniser", "rows_hash": "its text in other rows"}


@dataclass(frozen=True)
class Purpose:
    """What two sets of results are compared for. The `free` keys of their settings may differ."""

    free: Collection[str]
    between_folders: bool = True
    same_packets: bool = True


#: Adding lines to a folder. Embedders can be added to one.
GOING_ON = Purpose(free=("embedders",), between_folders=False)
#: One leaderboard. A scheme that uses feedback has its allowance in its provenance.
RANKING = Purpose(free=(*_OF_ONE_FOLDER, *FEEDBACK_KEYS))
#: A benchmark's leaderboard. Each packet is checked against the benchmark's own hash of it.
ON_A_BOARD = Purpose(free=(*_OF_ONE_FOLDER, "text_hash"), same_packets=False)
#: A leaderboard for each channel, in one report.
ACROSS_CHANNELS = Purpose(free=(*RANKING.free, *CHANNEL_KEYS))


def difference(held: Stored, wanted: Stored, purpose: Purpose, any_version_of: Collection[str] = ()) -> str | None:
    """Why two manifests or summaries do not compare: their settings, and between folders their packets and measures.

    The caller answers for the versions of the columns in `any_version_of`. A folder that goes on is scored again.
    """
    if not purpose.between_folders:
        return _setting_difference(held["setting"], wanted["setting"], purpose.free)
    return _packets_difference(held, wanted, purpose) or _scoring_difference(held, wanted, any_version_of)


def _setting_difference(held: Stored, wanted: Stored, free: Collection[str]) -> str | None:
    """A key is left out of a setting where it has its default, so absence counts."""
    for key in (key for key in {**wanted, **held} if key not in free):
        if found := _value_difference(key, held.get(key), wanted.get(key)):
            return found
    return None


def _value_difference(key: str, held: Any, wanted: Any) -> str | None:
    if held == wanted:
        return None
    if isinstance(held, dict) and isinstance(wanted, dict):
        if key == "provenance":
            return _provenance_difference(held, wanted)
        if held.keys() == wanted.keys():
            return _setting_difference(held, wanted, free=())
    return _HASHES.get(key) or f"{key} {held!r}, not {wanted!r}"


def _provenance_difference(held: Stored, wanted: Stored) -> str | None:
    key = changed_key(held, wanted)
    return None if key is None else f"{key} {held.get(key)!r}, not {wanted.get(key)!r}"


def _packets_difference(held: Stored, wanted: Stored, purpose: Purpose) -> str | None:
    """With another count the packets' hashes differ anyway, so then all that decides them counts."""
    then = held["setting"]
    now = wanted["setting"]
    if not purpose.same_packets:
        return _setting_difference(then, now, purpose.free)
    if found := _setting_difference(then, now, {*purpose.free, *_OF_THE_PACKETS}):
        return found
    same_count = held["packets"] == wanted["packets"]
    if same_count and held["packets_hash"] == wanted["packets_hash"]:
        return None
    if then.get("vocabulary_hash") != now.get("vocabulary_hash"):
        return f"the tokeniser of {then['model']}, which differs from that of {now['model']}"
    return _setting_difference(then, now, purpose.free) or ("other packets" if same_count else None)


def _scoring_difference(held: Stored, wanted: Stored, any_version_of: Collection[str]) -> str | None:
    """A column that both have must mean the same, and an embedder of one must be shared if there is any."""
    then = held["setting"]["embedders"]
    now = wanted["setting"]["embedders"]
    shared = [label for label in now if label in then]
    if (then or now) and not shared:
        return f"embedders {then!r}, not {now!r}"
    for label in shared:
        model = then[label]
        if model != now[label]:
            return f"{label} {model!r}, not {now[label]!r}"
        if found := other_revisions(held, wanted).get(model):
            return f"revision of {found}"
    corrected = other_versions(held, wanted)
    for column, found in corrected.items():
        if column not in any_version_of:
            return found
    for column in (column for column in wanted["measures"] if column in held["measures"]):
        one = held["measures"][column]
        other = wanted["measures"][column]
        if measure_difference(one, other, column in corrected) or one["higher_is_better"] != other["higher_is_better"]:
            return f"another measure by the name {column}"
    return None


def same_channel(held: Stored, wanted: Stored) -> bool:
    """Whether two manifests or summaries agree on the channel and the bandwidth."""
    return not any(_value_difference(key, held["setting"].get(key), wanted["setting"].get(key)) for key in CHANNEL_KEYS)


def scheme_difference(held: Stored, wanted: Stored, purpose: Purpose) -> str | None:
    """Why two descriptions are not of one scheme. Its model's revision is a matter for `other_revisions`."""
    # Within a folder, a scheme may gain an option, or begin to say more of itself. It may not gain or lose code.
    new_options: Collection[str] = ()
    unsaid = {"learned from"}  # which follows from the hash of its weights
    if not purpose.between_folders:
        new_options = (held["options"].keys() ^ wanted["options"].keys()) - _ABSENT_AT_DEFAULT
        unsaid |= (held["provenance"].keys() ^ wanted["provenance"].keys()) - {"code"}
    return (
        next(iter(_version_differences(_versions(held), _versions(wanted)).values()), None)
        or _setting_difference(held["options"], wanted["options"], new_options)
        or _provenance_difference(_without(held["provenance"], unsaid), _without(wanted["provenance"], unsaid))
        or _value_difference("name", held["name"], wanted["name"])
        or _value_difference("model", held["model"], wanted["model"])
    )


def _versions(scheme: Stored) -> dict[str, int]:
    """Those that are known. A user's code was stored without one at first, and its hashes stand for it there."""
    parts = {f"its {role}": version for role, version in scheme.get("part_versions", {}).items()}
    return parts | ({"the scheme": scheme["version"]} if scheme.get("version") is not None else {})


def _without(mapping: Stored, keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in mapping.items() if key not in keys}


def measure_difference(held: Stored, wanted: Stored, has_other_version: bool) -> str | None:
    """Why two descriptions are not of one measure. Another version accounts for other code."""
    parts = ("options",) if has_other_version else ("options", "provenance")
    return next(filter(None, (_value_difference(part, held.get(part), wanted.get(part)) for part in parts)), None)


def other_versions(held: Stored, wanted: Stored) -> dict[str, str]:
    """The difference for each column that both have, but from two versions of its measure."""
    return _version_differences(held["measure_versions"], wanted["measure_versions"])


def _version_differences(held: Mapping[str, int], wanted: Mapping[str, int]) -> dict[str, str]:
    changed = (name for name in wanted if name in held and held[name] != wanted[name])
    return {name: f"version {held[name]} of {name}, not {wanted[name]}" for name in changed}


def other_revisions(held: Stored, wanted: Stored) -> dict[str, str]:
    """The difference for each model that both know by one name, but with other weights."""
    then = held["model_revisions"]
    return {
        model: f"{model} {then[model]!r}, not {revision!r}"
        for model, revision in wanted["model_revisions"].items()
        if not same_revision(then.get(model, revision), revision)
    }


def same_revision(one: str, other: str) -> bool:
    """Whether both can be of one model. Folders may hold a revision's first half alone, which is then compared."""
    if "-" in one and "-" in other:
        return one == other
    return one.partition("-")[0] == other.partition("-")[0]
