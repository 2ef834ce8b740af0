"""Our schemes and our learners on tiny models, for tests that hold another device against the CPU."""

from importlib.metadata import entry_points

import pytest

from synthetic_pictures import write_pictures
from tokenlink.config.entries import SchemeEntry
from tokenlink.config.run import RunConfig
from tokenlink.config.training import TrainConfig
from tokenlink.schemes.registry import build_scheme
from tokenlink.sweep.run import Sweep

SCHEMES = [
    name
    for name in sorted(entry_points(group="tokenlink.schemes").names)
    if getattr(build_scheme(name, {}).scheme, "needs_modality", None) in (None, "text")
]
_FOR_PICTURES = sorted(set(entry_points(group="tokenlink.schemes").names) - set(SCHEMES))
PICTURE_SCHEMES = ["proposed", "rx-soft", *_FOR_PICTURES]
_LEARNERS = {point.name: point.load() for point in entry_points(group="tokenlink.learners")}
PICTURE_LEARNERS = sorted(name for name, learner in _LEARNERS.items() if learner.needs_modality == "pictures")
LEARNERS = sorted(_LEARNERS.keys() - PICTURE_LEARNERS)
# Paths that no scheme takes by default.
VARIANTS = [
    "ar,checkpoint=trained,beam_width=2",
    "proposed,send_mask=true",
    *(f"proposed,masking={name}" for name in sorted(entry_points(group="tokenlink.masking").names)),
]
SELECTIVE = "tdl,subcarriers=16,delay_ns=3000,pilots=2,feedback=0.9"
CHANNELS = ["awgn", "rician,coherence=8,rx=2", "rayleigh,tx=2,mimo=alamouti", "rayleigh,tx=2,rx=2,mimo=eigenmodes"]
LENGTH = 16


def train_config(tiny, **own):
    models = {"model": tiny.bert, "causal_model": tiny.gpt2, "embedder": tiny.embedder}
    sizes = {"packet_length": LENGTH, "batch_size": 2, "validation_packets": 2, "steps": 2}
    return TrainConfig.resolve(None, models | sizes | {"trainer": {"precision": "32-true"}} | own)


def run_config(tiny, *schemes, **own):
    def entry(spelled):
        chosen = SchemeEntry.model_validate(spelled)
        takes_model = "causal_model" in build_scheme(chosen.name, chosen.options).options
        return f"{spelled},causal_model={tiny.gpt2}" if takes_model else spelled

    models = {"model": tiny.bert, "embedders": [f"tiny={tiny.embedder}"], "precision": "fp32"}
    return RunConfig.resolve(None, models | {"packet_length": LENGTH, "schemes": list(map(entry, schemes))} | own)


def _pictures(folder):
    for number, split in enumerate(("train", "validation", "test")):
        write_pictures(folder / split, [2 * number, 2 * number + 1], size=48)
    return {"corpus": "pictures", "path": str(folder), "picture_size": 48}


def picture_train_config(folder, **own):
    sizes = {"crop_size": 16, "batch_size": 2, "validation_packets": 2, "steps": 2}
    return TrainConfig.resolve(None, _pictures(folder) | sizes | {"trainer": {"precision": "32-true"}} | own)


def picture_run_config(folder):
    setting = {"schemes": PICTURE_SCHEMES, "channel": "awgn", "snr": [3], "packets": 1, "metrics": ["psnr"]}
    return RunConfig.resolve(None, _pictures(folder) | setting)


def without_previews(lines):
    """A preview's name is a hash of its pixels, which rounding can change."""
    return [{key: value for key, value in line.items() if key != "preview"} for line in lines]


def up_to_rounding(lines):
    return [
        {key: pytest.approx(value, abs=1e-3) if isinstance(value, float) else value for key, value in line.items()}
        for line in lines
    ]


def sweep(config, folder, **changes):
    """Without the report."""
    run = Sweep(config.model_copy(update={"out": str(folder), **changes}))
    run.run(lambda _: None)
    run.failures.raise_first()
