"""A scheme for a Trainer of the user's own."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from lightning import Callback, LightningModule, Trainer

from tokenlink.cluster.accelerator import check_works, computing
from tokenlink.config.entries import SchemeEntry
from tokenlink.link.link import Link
from tokenlink.link.scheme import Scheme
from tokenlink.sweep.carrier import Carrier
from tokenlink.sweep.lineup import Lineup
from tokenlink.sweep.setup import open_link
from tokenlink.sweep.trial_data import TrialDataModule, first_trial
from tokenlink_data.errors import InputError


def load_scheme(scheme: str | type[Scheme], link: Link, **options: Any) -> LightningModule:
    """The scheme's transmitter and receiver as one module, whose predict step turns trials into outcomes.

    `scheme` is a name, `NAME,OPTION=VALUE`, `FILE.py:Class` or a class, and `options` add to its options. `link` is
    that of a TrialDataModule. Names and options are checked at once. Weights are loaded when a prediction begins, on
    the Trainer's device, and let go when it ends.
    """
    if not isinstance(scheme, str | type):
        raise InputError(f"give the class {type(scheme).__name__} itself, so that each end gets its own instance")
    entry = SchemeEntry.model_validate(scheme if isinstance(scheme, str) else {"name": scheme.__name__})
    (variant,) = entry.model_copy(update={"options": entry.options | options}).variants()
    line_up = partial(Lineup, [variant], {} if isinstance(scheme, str) else {variant.name: scheme})
    for failure in line_up().failures.values():
        raise failure.exception()
    return _Loaded(variant.label, line_up, _facts(link))


class _Loaded(Carrier):
    """A sweep's Carrier, but it takes its own turn, and raises what its scheme does."""

    def __init__(self, label: str, line_up: Callable[[], Lineup], facts: dict[str, Any]) -> None:
        super().__init__(label)
        self._line_up = line_up
        self._facts = facts
        self._turn = ExitStack()

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        yield

    def configure_callbacks(self) -> list[Callback]:
        return [_TeardownOnException()]

    def setup(self, stage: str) -> None:
        trials = getattr(self.trainer, "datamodule", None)
        if not isinstance(trials, TrialDataModule):
            raise InputError("give predict a tokenlink.TrialDataModule as datamodule=")
        if self.trainer.precision != "32-true":
            raise InputError("the Trainer's precision would round the channel too; set the TrialDataModule's instead")
        for name, value in _facts(trials.link).items():
            if self._facts[name] != value:
                raise InputError(f"the scheme's link and the trials' differ in their {name}; load it with trials.link")
        device = self.trainer.strategy.root_device
        check_works(device)
        self._turn.enter_context(computing())
        link = open_link(trials.config, trials.modality, trials.corpus, device)
        self._turn.callback(link.models.networks.close)
        lineup = self._line_up()
        lineup.describe(link, first_trial(trials))
        self._turn.enter_context(self.holding(lineup, link))
        super().setup(stage)

    def teardown(self, stage: str) -> None:
        self._turn.close()


class _TeardownOnException(Callback):
    """Lightning calls no `teardown` then, and torch's settings would stay the run's."""

    def on_exception(self, trainer: Trainer, module: LightningModule, exception: BaseException) -> None:
        if isinstance(module, _Loaded):
            module.teardown("predict")


def _facts(link: Link) -> dict[str, Any]:
    """What tells one link from another, on any device."""
    models = link.models
    return {
        "model": models.name,
        "modality": link.modality.identity,
        "precision": (models.precision, link.exact),
        "counts": models.counted and models.counted.source,
        "constellation": link.code.modem.order,
        "bandwidth": link.uses_per_token,
        "channel": link.channel.spelled,
        "feedback": (link.rounds, link.feedback_bits),
        "seed": link.seed,
    }
