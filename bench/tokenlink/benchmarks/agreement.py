"""Whether rounding explains how an entry's trials differ from the same trials here.

An interval of the mean difference is far too wide to convict on a small sample. These checks look instead for what
rounding does not do: move a fade, score one text in two ways, tip many trials of plain arithmetic, or take a side.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
from scipy.stats import binom

from tokenlink.metrics.figures import LINE_FIGURES

#: The most that an honest entry fails, if the two shares below hold. Five checks can err, with a fifth each.
FALSE_ALARM = 0.01
_LEVEL = FALSE_ALARM / 5
# Assumed bounds on honest shares. Of all trials, those that tip where no language model decides:
_PLAIN_TIPS = 0.02
# Of tipped trials, those in which one wrong token replaces another, and no count of words or letters shows it:
_HIDDEN_TIPS = 0.05

# Both are well above the rounding of single precision, and below any change that could move a rank.
_SAME_SCORE = 1e-4
_SAME_FADE_DB = 0.01
_SAME_COUNT = 1e-5  # figures that count errors have no rounding but that of the decimals stored
_WORST_PARTS = {"eighth": 1 / 8, "quarter": 1 / 4}  # of the sample, where raising a few scores would gain most
_FADE = "instant_snr_db"
_TEXT_COUNTS = [figure.name for figure in LINE_FIGURES if figure.higher_is_better is not None]


@dataclass(frozen=True)
class Check:
    """`chance` is that of an honest entry showing as much as was `seen`; it fails at or below 0.2%."""

    name: str
    seen: str
    chance: float

    @property
    def passed(self) -> bool:
        return self.chance > _LEVEL


class Pairs:
    """The trials and figures that the `entry` and `here` both have. Each frame is indexed by SNR and packet."""

    def __init__(self, entry: pd.DataFrame, here: pd.DataFrame) -> None:
        entry, here = (frame.drop(columns="scheme").set_index(["snr_db", "packet"]) for frame in (entry, here))
        self._uses_model = "lm_passes" in here and bool(here["lm_passes"].notna().any())
        # A board takes side bits that are left unsaid for none.
        entry["side_bits"] = entry["side_bits"].fillna(0) if "side_bits" in entry else 0.0
        shared = [name for name in entry if name in here and here[name].notna().any()]
        self.entry = entry.loc[here.index, shared]
        self.here = here[shared]
        gaps = self.entry - self.here
        self._fade_gaps = gaps.pop(_FADE).abs()
        tolerances = [_SAME_COUNT if name in _TEXT_COUNTS else _SAME_SCORE for name in gaps]
        #: The entry's figures minus those here, with 0 where they are the same.
        self.gaps = gaps.where(gaps.abs() > self.here[gaps.columns].abs().clip(lower=1) * tolerances, 0.0)
        #: Where a figure differs, or only one side has it.
        self.changed = (self.gaps != 0) | (self.entry.isna() != self.here.isna())[gaps.columns]
        self.differs = self.changed.any(axis=1)

    def checks(self, metric: str) -> list[Check]:
        """`metric` is the figure that ranks, whose signs are judged apart from the others'."""
        gaps = self.gaps[metric]
        # By the lower of the two scores, which favours neither side.
        place = self.entry[metric].combine(self.here[metric], min).rank(pct=True)
        worst = {f"{metric} on the worst {part}": gaps[place <= share] for part, share in _WORST_PARTS.items()}
        found = [
            self._fades(),
            # A scheme that gives an item without its tokens has no errors to count.
            *([self._scoring()] if "received_exactly" in self.here else []),
            _signs("signs", {metric: gaps}),
            _signs("worst signs", worst),
            _signs("other signs", {name: self.gaps[name] for name in self.gaps if name != metric}),
        ]
        return found if self._uses_model else [*found, self._tips()]

    def _fades(self) -> Check:
        moved = int((self._fade_gaps > _SAME_FADE_DB).sum())
        return Check("fades", f"{moved} of {len(self.gaps)} trials had another fade", float(not moved))

    def _scoring(self) -> Check:
        """Two receptions with the same counts of errors are nearly always one text, which has one score."""
        counts = [name for name in _TEXT_COUNTS if name in self.gaps]
        costs = [figure.name for figure in LINE_FIGURES if figure.name in self.gaps and figure.name not in counts]
        rescored = self.changed.drop(columns=counts + costs).any(axis=1) & ~self.changed[counts].any(axis=1)
        exact = int((rescored & (self.here["received_exactly"] == 1)).sum())
        if exact:
            return Check("scoring", f"{exact} trials arrived exactly on both sides, yet have other scores", 0.0)
        count, differing = int(rescored.sum()), int(self.differs.sum())
        # Token errors alone are too coarse to tell two texts apart.
        chance = binom.sf(count - 1, differing, _HIDDEN_TIPS) if "chrf" in counts else 1.0
        seen = f"{count} of the {differing} that differ have the same errors, yet other scores"
        return Check("scoring", seen, float(chance))

    def _tips(self) -> Check:
        count, trials = int(self.differs.sum()), len(self.differs)
        seen = f"{count} of {trials} trials differ, though no language model decides"
        return Check("tips", seen, float(binom.sf(count - 1, trials, _PLAIN_TIPS)))


def _signs(name: str, gaps: Mapping[str, pd.Series]) -> Check:
    """A two-sided sign test of the most lopsided `gaps`. A packet counts once, as its trials share a masking."""
    checks = []
    for what, own in gaps.items():
        by_packet = own.groupby("packet").sum()
        higher, lower = int((by_packet > _SAME_COUNT).sum()), int((by_packet < -_SAME_COUNT).sum())
        chance = 2 * len(gaps) * binom.cdf(min(higher, lower), higher + lower, 0.5)
        seen = f"the entry's {what} is higher in {higher} packets and lower in {lower}"
        checks.append(Check(name, seen, min(1.0, float(chance))))
    return min(checks, key=lambda check: check.chance)


def fewest_for_signs() -> int:
    """The packets that must differ, all one way, before their signs can fail an entry."""
    return next(count for count in range(1, 64) if 2 * 0.5**count <= _LEVEL)


def most_unseen(sampled: int, trials: int) -> int:
    """The most of an entry's `trials` that a sample could miss altogether more than one time in twenty."""
    return 0 if sampled == trials else int(trials * (1 - 0.05 ** (1 / sampled)))
