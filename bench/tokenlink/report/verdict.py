"""What `tokenlink verify` prints."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from tokenlink.benchmarks.agreement import FALSE_ALARM, fewest_for_signs, most_unseen
from tokenlink.benchmarks.entry import label_of
from tokenlink.benchmarks.verifying import Verification, needed_training
from tokenlink.report.screen import Screen, Strip

_MOST_SHOWN = 12  # trials; the JSON has all

_MEANINGS = {
    "reproduced": "Every sampled trial has the entry's scores.",
    "not contradicted": "Some trials differ, and no check tells that from rounding.",
    "contradicted": f"Rounding does not explain this; the checks fail at most {FALSE_ALARM:.0%} of honest entries.",
    "not comparable": "The scores differ by more than rounding, but so did the runs. The entry is not judged.",
}


def as_json(found: Verification) -> dict[str, Any]:
    pairs = found.pairs
    assert found.entry.benchmark is not None

    def figures(row: pd.Series) -> dict[str, float]:
        return {str(name): value for name, value in row.dropna().items()}

    trials = [
        {
            "snr_db": snr_db,
            "packet": packet,
            "differs": bool(pairs.differs[snr_db, packet]),
            "entry": figures(pairs.entry.loc[snr_db, packet]),
            "here": figures(pairs.here.loc[snr_db, packet]),
        }
        for snr_db, packet in pairs.differs.index.tolist()
    ]
    return {
        "benchmark": found.entry.benchmark.name,
        "label": label_of(found.entry),
        "seed": found.seed,
        "verdict": found.verdict,
        "passed": found.passed,
        "differences": [asdict(difference) for difference in found.differences],
        "checks": [asdict(check) | {"passed": check.passed} for check in found.checks],
        "limits": _limits(found),
        "trials": trials,
    }


def print_verification(found: Verification) -> None:
    screen = Screen()
    entry, differs = found.entry, found.pairs.differs
    assert entry.benchmark is not None
    sample = f"{len(differs)} of its {len(entry.scores)} trials, drawn with --seed {found.seed}"
    screen.say((label_of(entry), "bold"), f" on {entry.benchmark.name}: {sample}")
    screen.say()
    screen.say(("How it was made, against here" + ("" if found.differences else ": no difference is recorded"), "bold"))
    for each in found.differences:
        screen.say(f"  {each.what}: {each.entry}; here {each.here}", (" (decides results)" * each.decisive, "bold"))
    if any(each.what == "weights" for each in found.differences) and (training := needed_training(entry)):
        screen.say(f"  The weights here are not the entry's, {training}.")
    screen.say()
    screen.say((f"Identical trials: {(~differs).sum()} of {len(differs)}", "bold"))
    if differs.any():
        _print_trials(screen, found)
    if differs.any() or not found.passed:
        screen.say()
        for check in found.checks:
            outcome = ("  ok     ", "dim") if check.passed else ("  FAILED ", "bold")
            screen.say(outcome, f"{check.name}: {check.seen} (p = {check.chance:.2g})")
    screen.say()
    screen.say((f"Verdict: {found.verdict}. ", "bold"), _MEANINGS[found.verdict])
    for limit in _limits(found):
        screen.say((limit, "dim"))


def _print_trials(screen: Screen, found: Verification) -> None:
    pairs, metric = found.pairs, found.metric
    shown = pairs.gaps.loc[pairs.differs, metric].abs().nlargest(_MOST_SHOWN).index.sort_values()
    keys = [
        Strip("SNR\ndB", [f"{snr_db:g}" for snr_db, _ in shown]),
        Strip("packet", [str(packet) for _, packet in shown]),
    ]
    values = [
        Strip(f"{screen.safe(name)}\n{side}", [f"{value:.4f}" for value in frame.loc[shown, name]])
        for name in dict.fromkeys([metric, "token_error_rate"])
        if name in pairs.here
        for side, frame in (("entry", pairs.entry), ("here", pairs.here))
    ]
    changed = [str(count) for count in pairs.changed.loc[shown].sum(axis=1)]
    screen.table(keys, [*values, Strip("values\nthat differ", changed)], label=1)
    if rest := int(pairs.differs.sum()) - len(shown):
        screen.say(f"{rest} more differ by no more than these; --json has all.")
    screen.say(f"Over the sample, the entry's mean {metric} minus that here is {pairs.gaps[metric].mean():+.4f}.")


def _limits(found: Verification) -> list[str]:
    """What a sample that has passed does not show."""
    if not found.passed:
        return []
    differs = found.pairs.differs
    limits = []
    if unseen := most_unseen(len(differs), len(found.entry.scores)):
        limits.append(
            f"A change to {unseen} trials or fewer may lie wholly outside such a sample; --trials takes more."
        )
    if 0 < (packets := differs[differs].index.get_level_values("packet").nunique()) < fewest_for_signs():
        limits.append(f"Signs can fail only once {fewest_for_signs()} packets differ, and {packets} did.")
    if differs.any():
        limits.append("Where trials tip, a change that is small beside the tips, or confined to a few, can pass.")
    return [*limits, "Its times, and what it learned from, are not checked."]
