"""What `tokenlink run` can be told."""

import contextlib
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from tokenlink.config.benchmark import FREE_KEYS, find_benchmark
from tokenlink.config.channel import ChannelSettings
from tokenlink.config.entries import SchemeEntry, SchemeList, Variant
from tokenlink.config.feedback import FeedbackSettings
from tokenlink.config.limits import MOST_BATCH_PACKETS, MOST_BATCH_TOKENS, MOST_PACKETS, MOST_SCORES
from tokenlink.config.measures import NONE, MeasureSettings
from tokenlink.config.settings import Corpus, Settings, flag_of
from tokenlink.config.snr import SnrList
from tokenlink.config.topic import Topic
from tokenlink_data.corpora.readers import is_named_for_corpus
from tokenlink_data.errors import InputError
from tokenlink_data.source import Source

DEFAULT_TARGET_SIM = 0.8


class StoppingSettings(Topic):
    half_width: float | None = Field(
        None,
        gt=0,
        description="double the packets, from 8 up to --packets, until the leaderboard's intervals are this narrow",
    )


class SpeedSettings(Topic):
    heading: ClassVar[str] = "speed and memory"

    exact: bool = Field(False, description="turn every approximation off")
    precision: Literal["auto", "fp32", "bf16", "int8"] = Field("auto", description="the masked model's arithmetic")
    batch_size: int | None = Field(
        None,
        ge=1,
        le=MOST_BATCH_PACKETS,
        description="packets in a batch, each at every SNR; by default 4 or 8, or 32 on a GPU",
    )
    batch_tokens: int | None = Field(
        None, ge=1, le=MOST_BATCH_TOKENS, description="bounds a model call's memory; by default 1024, or 32768 on a GPU"
    )


class CountsSettings(Topic):
    heading: ClassVar[str] = "text"

    counts_corpus: Corpus | None = Field(None, description="take token counts from this corpus, not the run's own")
    counts_path: str | None = Field(None, description="local copy of that corpus, if --path does not hold it too")


class RunConfig(
    StoppingSettings, ChannelSettings, FeedbackSettings, MeasureSettings, SpeedSettings, CountsSettings, Settings
):
    heading: ClassVar[str] = "what to run"
    # These had no limit in format 1's first release, where a huge number stood for all that there was.
    stored_caps: ClassVar[dict[str, int]] = {
        "packets": MOST_PACKETS,
        "batch_size": MOST_BATCH_PACKETS,
        "batch_tokens": MOST_BATCH_TOKENS,
    }
    off_text: ClassVar[dict[str, Any]] = Settings.off_text | {
        "embedders": [NONE],
        "text_metrics": False,
        "ideal_code": False,
    }

    benchmark: str | None = Field(
        None, description="take the setting from this benchmark, and rank among its entries; see `tokenlink benchmarks`"
    )
    schemes: SchemeList = Field(
        [SchemeEntry(name=name) for name in ("proposed", "rx-only", "ml")],
        description="names or import paths, each with any ,OPTION=VALUE; see `tokenlink schemes`",
    )
    snr: SnrList = Field([0.0, 5.0, 10.0, 15.0], description="mean Es/N0 in dB")
    packets: int = Field(4, ge=1, le=MOST_PACKETS, description="packets to send at each SNR")
    split: Literal["train", "validation", "test"] = Field("test", description="tune on validation, report on test")
    replace: bool = Field(
        False, exclude=True, description="drop the stored results of a scheme that has changed, and run it again"
    )
    trace: bool = Field(False, description="also record the stopping rule's terms for the first packet and SNR")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.variants()
        if max(len(self.metrics), len(self.embedders)) > MOST_SCORES:
            raise InputError(f"--metrics and --embedders take at most {MOST_SCORES} names each; name fewer")
        if self.exact and self.precision not in ("auto", "fp32"):
            raise InputError(f"--exact true computes in fp32; drop --precision {self.precision}")
        if self.counts_path and not self.counts_corpus:
            raise InputError("--counts-path needs --counts-corpus; name the corpus that it holds")
        if self.counts_corpus and Source(self.counts_corpus).is_text != self.source.is_text:
            raise InputError(f"--counts-corpus {self.counts_corpus} has other tokens than --corpus {self.corpus}")
        if str(self.trainer.get("precision", "32")) not in ("32", "32-true"):
            raise InputError("trainer.precision would round the channel too; set the model's with --precision")
        return self

    @classmethod
    def _validated(cls, values: dict[str, Any]) -> Self:
        """A benchmark fills in the rest, and refuses another value for any key that it has frozen."""
        if values.get("benchmark") is None:
            return super()._validated(values)
        benchmark = find_benchmark(str(values["benchmark"]))
        frozen = super()._validated(benchmark.config)
        config = super()._validated(benchmark.config | values | {"benchmark": benchmark.spelled})
        for key in (key for key in values if key not in FREE_KEYS and getattr(config, key) != getattr(frozen, key)):
            raise InputError(
                f"{flag_of(key)} would change the setting that {benchmark.name} has frozen; drop it, or --benchmark"
            )
        if config.packets > (most := len(benchmark.text.packets)):
            raise InputError(f"--packets cannot be {config.packets}: {benchmark.name} has {most:,} packets")
        return config

    def variants(self) -> list[Variant]:
        found: dict[str, Variant] = {}
        for variant in (variant for entry in self.schemes for variant in entry.variants()):
            if found.setdefault(variant.label, variant) != variant:
                raise InputError(f"two different schemes are labelled {variant.label!r}; give each a label of its own")
        return list(found.values())

    @property
    def counts_source(self) -> Source | None:
        """At `counts_path`, or else under `path` if that holds it too, or else on the Hub."""
        if self.counts_corpus is None:
            return None
        if self.counts_path is None and self.counts_corpus == self.corpus:
            return self.source
        if not self.source.is_text:
            return replace(self.source, corpus=self.counts_corpus, path=self.counts_path)
        language = self.language if self.counts_corpus == "europarl" else "en"
        if self.counts_path is None and self.path is not None:
            with contextlib.suppress(InputError):
                nearby = Source(self.counts_corpus, self.path, language=language)
                nearby.check()
                if is_named_for_corpus(nearby):
                    return nearby
        return Source(self.counts_corpus, self.counts_path, language=language)
