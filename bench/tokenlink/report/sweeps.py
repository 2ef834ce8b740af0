"""Swept variants, gathered into curves against the option that they sweep."""

from dataclasses import dataclass
from typing import Any

from tokenlink.report import wording
from tokenlink.results.merged import Results


@dataclass(frozen=True)
class SweptOption:
    """`curves` gives, by a curve's name, the option's value in each of the schemes on it."""

    name: str
    curves: dict[str, dict[str, Any]]

    @property
    def values(self) -> list[Any]:
        return [value for curve in self.curves.values() for value in curve.values()]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def swept_options(results: Results) -> list[SweptOption]:
    """Each option that takes several values. Where numbers and words are swept together, the words name the curves."""
    # What merging added to a label keeps two folders' sweeps apart.
    suffixes = {merged: merged.removeprefix(own) for run in results.runs for own, merged in run.labels.items()}
    numeric = {
        (scheme["family"], option)
        for scheme in results.schemes.values()
        for option, value in scheme["swept"].items()
        if is_number(value)
    }
    found: dict[str, SweptOption] = {}
    for label, scheme in results.schemes.items():
        family, swept = scheme["family"], scheme["swept"]
        for option in [option for option in swept if (family, option) in numeric] or swept:
            others = wording.assignments({name: value for name, value in swept.items() if name != option})
            curve = ",".join([family, *others]) + suffixes[label]
            found.setdefault(option, SweptOption(option, {})).curves.setdefault(curve, {})[label] = swept[option]
    return [option for option in found.values() if any(len(curve) > 1 for curve in option.curves.values())]
