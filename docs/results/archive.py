"""The published measurements: each run's summary and its scores a packet, without the corpus's text."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tokenlink.config.run import RunConfig
from tokenlink.results import store
from tokenlink.results.merged import Results

HERE = Path(__file__).parent
SCORES = "scores.csv"


def keep(run: Path) -> None:
    """Archive a finished run folder under its own name."""
    scores, target = Results([run]).scores, HERE / run.name
    target.mkdir(exist_ok=True)
    scores.dropna(axis=1, how="all").to_csv(target / SCORES, index=False, float_format="%.6g")
    for name in (store.SUMMARY, store.TRACE):
        if (run / name).exists():
            shutil.copyfile(run / name, target / name)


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
