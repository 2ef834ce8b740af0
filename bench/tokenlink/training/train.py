"""`tokenlink train`: from a learner's name and a config to its corpus, its network and its folder."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tokenlink.config.entries import read_options
from tokenlink.config.run import RunConfig
from tokenlink.config.tracking import trial_out
from tokenlink.config.training import TrainConfig
from tokenlink.link.ends import seeded
from tokenlink.plugins.registry import Registry
from tokenlink.schemes.registry import SCHEMES
from tokenlink.sweep.setup import open_link
from tokenlink.training.batches import TrainingData
from tokenlink.training.fit import Course, fit
from tokenlink.training.identity import identity_of
from tokenlink.training.learner import Learner
from tokenlink.training.transceiver import Transceiver
from tokenlink.training.transceiver_learner import TransceiverLearner
from tokenlink.training.weights import Weights, named_file, read_weights
from tokenlink_data.cache import json_digest
from tokenlink_data.errors import InputError

_REMEDY = "name e2e, ar, or a class derived from tokenlink.Transceiver"
LEARNERS = Registry("model to train", "tokenlink.learners", (Transceiver, Learner), _REMEDY)

_ONLY_FOR_TRANSCEIVERS = {"channel", "uses_per_token"}
_OF_THE_LINK = {"model", "qam", "seed", "packet_length", "channel", "uses_per_token"}


def find_learner(spelled: str) -> tuple[type, dict[str, Any]]:
    """The class and the options of `NAME,OPTION=VALUE`. A transceiver may be registered as a scheme alone."""
    name, given = read_options(spelled, LEARNERS.kind)
    is_scheme = name not in LEARNERS.names() and name in SCHEMES.names()
    found = (replace(LEARNERS, group=SCHEMES.group) if is_scheme else LEARNERS).find(name)
    return found, given


def train(kind: str, config: TrainConfig) -> Path | None:
    """Returns the exported weights, on the first rank."""
    return fit(*plan(*find_learner(kind), config))


def plan(learner: Any, given: Mapping[str, Any], config: TrainConfig) -> tuple[Course, TrainConfig]:
    """What to train, and the config with the learner's own defaults. All is checked, and nothing is loaded."""
    config = config.model_copy(update={"out": trial_out(config.out)})
    if issubclass(learner, Transceiver):
        return _plan_transceiver(learner, given, config)
    learner = LEARNERS.find(learner.__name__, learner)
    if given:
        raise InputError(f"{learner.kind} takes no options for training; see `tokenlink train --help` for its flags")
    for key in config.model_dump(include=_ONLY_FOR_TRANSCEIVERS, exclude_defaults=True):
        flag = f"--{key.replace('_', '-')}"
        raise InputError(f"{flag} does nothing for {learner.kind}, which does not train through the channel; drop it")
    if learner.training_defaults:
        config = _with_defaults(config, learner.training_defaults)
    suffix = f"-{json_digest(config.init_from)[:6]}" if config.init_from else ""
    folder = _folder(learner.kind, config, suffix)
    start = _starting_weights(config.init_from)

    def make_learner(data: TrainingData) -> Learner:
        return learner(data.config, data.corpus.vocabulary).train()

    return Course(learner.kind, learner.kind, folder, learner, make_learner, start), config


def _plan_transceiver(
    learner: type[Transceiver], given: Mapping[str, Any], asked: TrainConfig
) -> tuple[Course, TrainConfig]:
    if "checkpoint" in given:
        raise InputError("`checkpoint` is for running; a training goes on from what its --out folder holds")
    trainer = {"precision": "32-true", **learner.training_defaults.get("trainer", {})}  # complex numbers have no bf16
    config = _with_defaults(asked, {**learner.training_defaults, "trainer": trainer})
    with seeded((config.seed + 1) % 2**32):  # not the draws of `build` again
        network, arguments = LEARNERS.build(learner, given, learner.__name__)
    identity = identity_of(network)
    # A run executes FILE.py anew, and what that draws at random is then drawn anew.
    construct = partial(LEARNERS.afresh(learner), **arguments)
    link_config = RunConfig.resolve(None, config.model_dump(include=_OF_THE_LINK) | {"precision": "fp32"})

    def make_learner(data: TrainingData) -> Learner:
        link_on = partial(open_link, link_config, data.modality, data.corpus)
        return TransceiverLearner(data.config, network, construct, link_on)

    # Trainings that differ in what they are for get different folders.
    telling = _OF_THE_LINK | {"sentences", "rows", "init_from", "modality", "vocab_size", "picture_size"}
    purpose = asked.model_dump(mode="json", include=telling, exclude_defaults=True)
    suffix = f"-{json_digest([identity.options, purpose])[:6]}" if given or purpose else ""
    circumstances = {"options": identity.options, **identity.fingerprint}
    folder = _folder(identity.kind, config, suffix)
    start = _starting_weights(config.init_from)
    return Course(identity.kind, identity.command, folder, learner, make_learner, start, circumstances), config


def _with_defaults(asked: TrainConfig, defaults: Mapping[str, Any]) -> TrainConfig:
    """A recipe's label does not pass to a training of another length."""
    chosen = asked.model_dump(exclude_unset=True)
    values = {"recipe": "custom", "start": "scratch", **defaults}
    if "steps" in chosen and chosen["steps"] != values.get("steps"):
        values["recipe"] = "custom"
    trainer = {**values.get("trainer", {}), **asked.trainer}
    return TrainConfig.resolve(None, values | chosen | {"trainer": trainer})


def _folder(kind: str, config: TrainConfig, suffix: str) -> Path:
    return Path(config.out or f"runs/train-{kind}-{config.corpus}-{config.recipe}{suffix}").expanduser().resolve()


def _starting_weights(named: str | None) -> Weights | None:
    if named is None:
        return None
    remedy = "give --init-from a finished training's folder, or a .safetensors or .ckpt file from one"
    return read_weights(named_file(named), remedy)
