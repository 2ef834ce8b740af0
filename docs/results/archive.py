"""The published measurements: each run's summary and its scores a packet, without the corpus's text."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tokenlink.config.run import RunConfig
from tokenlink.results import store
from tokenlink.results.merged import Results

HERE = Path(__file__).parent
SCORES = "scores.csv"


def keep(run: Path) -> None:
    """Archive a finished run folder under its own name. Its schemes join those there, or replace them by label."""
    source = store.RunFolder(run)
    target = store.RunFolder(HERE / run.name)
    summary = source.read_json(store.SUMMARY)
    assert summary is not None
    scores = Results([run]).scores
    if held := target.read_json(store.SUMMARY):
        earlier = pd.read_csv(target.path / SCORES)
        if held["setting"] != summary["setting"] or not _same_fades(earlier, scores):
            raise SystemExit(f"{target.path} holds other packets or fades than {run}; delete it to replace it")
        scores = pd.concat([earlier[~earlier["scheme"].isin(summary["schemes"])], scores])
        summary = _joined(held, summary)
    target.path.mkdir(exist_ok=True)
    scores.dropna(axis=1, how="all").to_csv(target.path / SCORES, index=False, float_format="%.6g")
    target.write_json(store.SUMMARY, summary)
    if trace := source.read_json(store.TRACE):
        target.write_json(store.TRACE, trace)


def _same_fades(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    one, other = (scores.groupby(["snr_db", "packet"])["instant_snr_db"].first() for scores in (first, second))
    return bool((one - other).dropna().abs().lt(1e-3).all())


def _joined(held: dict[str, Any], added: dict[str, Any]) -> dict[str, Any]:
    """What they share is from `held`, and so the measures are those that all the schemes have."""
    larger = added if added["packets"] > held["packets"] else held
    return held | {
        "packets": larger["packets"],
        "packets_hash": larger["packets_hash"],
        "model_revisions": held["model_revisions"] | added["model_revisions"],
        "schemes": held["schemes"] | added["schemes"],
        "results": [row for row in held["results"] if row["scheme"] not in added["schemes"]] + added["results"],
    }


def labels_of(config: str) -> list[str]:
    """The schemes of a shipped config."""
    return [variant.label for variant in RunConfig.resolve(HERE.parents[1] / f"configs/{config}.yaml").variants()]


def view(name: str, labels: Sequence[str], scratch: Path) -> Results:
    """Some schemes of an archived run, at the packets and SNRs that all of them have, as if run alone."""
    source = store.RunFolder(HERE / name)
    held, scores = source.read_json(store.SUMMARY), pd.read_csv(source.path / SCORES)
    assert held is not None
    scores = scores[scores["scheme"].isin(labels)].astype({"snr_db": float})
    scores = scores[scores.groupby(["snr_db", "packet"])["scheme"].transform("size") == len(labels)]
    folder = store.RunFolder(scratch / str(len(list(scratch.iterdir()))))
    folder.path.mkdir()
    blank = dict.fromkeys(("updates_per_token", "mask_ratio", "lm_passes"))
    folder.append(store.PACKETS, (blank | line for line in scores.to_dict("records")))
    held |= {"schemes": {label: held["schemes"][label] for label in labels}, "unfinished": {}}
    # `Results` works the means out from the lines, and takes no more than this from a row.
    counts = scores.groupby(["scheme", "snr_db"]).size().reset_index(name="packets")
    rows = counts.assign(seconds=0.0).to_dict("records")
    folder.write_json(store.SUMMARY, held | {"packets": int(counts["packets"].max()), "results": rows})
    if trace := source.read_json(store.TRACE):
        folder.write_json(store.TRACE, trace)
    return Results([folder.path])
