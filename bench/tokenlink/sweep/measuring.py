"""Which embedders and measures a run has: those that its folder began with, and those that it is asked to add."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tokenlink.config.benchmark import find_benchmark
from tokenlink.config.measures import AUTO, NONE, MeasureEntry
from tokenlink.config.run import RunConfig
from tokenlink.link.link import Link
from tokenlink.metrics import text
from tokenlink.metrics.figures import figures, ranking_figure
from tokenlink.metrics.measure import MEASURES, Found, Measure, find_measure
from tokenlink.metrics.scoring import Scorer
from tokenlink.metrics.sim import FLOOR_PACKETS, Sim
from tokenlink.metrics.versions import version_of
from tokenlink.metrics.words import lost_share
from tokenlink.modalities.base import Modality
from tokenlink.networks import hub
from tokenlink.results.store import RunFolder
from tokenlink.sweep import references
from tokenlink_data.errors import InputError
from tokenlink_data.packets import Packet
from tokenlink_data.rows import PacketRows

log = logging.getLogger(__name__)

# Of a text's letters. The English embedders lose none of English, a quarter of Hindi and two thirds of Chinese.
_MUCH_LOST = 0.1


@dataclass(frozen=True)
class Plan:
    """What every line is scored with: models by label, and measures by column. Only the first rank can make it."""

    embedders: dict[str, str]
    measures: dict[str, MeasureEntry]


class Measuring:
    """Checks the config's measures at once, and loads no weights until `open`.

    The first rank calls `plan`, `open`, `described` and at last `summary`. The others `open` its plan.
    """

    def __init__(self, config: RunConfig) -> None:
        self._config = config
        self._embedders = config.embedder_models()
        self._asked: dict[str, Found] = {}
        for entry in config.metrics:
            if entry.name in (AUTO, NONE):
                continue
            found = find_measure(entry)
            if self._asked.setdefault(entry.column, found).entry != found.entry:
                raise InputError(f"two measures are labelled {entry.column!r}; give each its own, with ,label=NAME")
        if config.ideal_code:
            hub.causal_vocabulary(config.ideal_code_model, named_by="--ideal-code-model ")

    def plan(self, modality: Modality, folder: RunFolder | None = None, held: Mapping[str, Any] | None = None) -> Plan:
        """A `folder` that has results keeps all that its manifest `held` has. Any other has what the config asks."""
        embedders: dict[str, str] = {}
        measures: dict[str, MeasureEntry] = {}
        if folder is not None and held is not None and folder.has_results():
            embedders |= held["setting"]["embedders"]
            measures |= {name: MeasureEntry(**kept["source"]) for name, kept in held["measures"].items()}
            for label, model in self._embedders.items():
                if embedders.get(label, model) != model:
                    raise InputError(
                        f"{folder.path} holds the embedder {label!r} as {embedders[label]}, not {model}; "
                        "give it another label, as LABEL=MODEL, or choose another --out"
                    )
        elif self._wants_defaults(modality):
            defaults = (find_measure(MeasureEntry.model_validate(spelled)).entry for spelled in modality.measures)
            measures |= {entry.column: entry for entry in defaults}
        measures |= {column: found.entry for column, found in self._asked.items()}
        ranking = (self._config.rank_by or "").lower().replace("-", "_")
        if ranking in MEASURES.names():
            measures.setdefault(ranking, MeasureEntry(name=ranking))
        return Plan(embedders | self._embedders, measures)

    def _wants_defaults(self, modality: Modality) -> bool:
        """Where `auto` stands alone, turning chrF off with `--text-metrics false` turns BLEU off too."""
        names = [entry.name for entry in self._config.metrics]
        turned_off = "chrf" in modality.usual_columns and not self._config.text_metrics
        return AUTO in names and (not turned_off or len(names) > 1)

    def open(self, plan: Plan, link: Link, packet_length: int) -> Scorer:
        measures = self._measures(plan, link, packet_length)
        self._descriptions = {column: measure.description for column, measure in measures.items()}
        chosen = link.modality.ranking_measure
        if chosen and (column := MeasureEntry.model_validate(chosen).column) in measures:
            self._descriptions[column] |= {"ranks": True}
        text_metrics = self._config.text_metrics
        setting = {"embedders": plan.embedders, "text_metrics": text_metrics}
        measured = figures({"setting": setting, "measures": self._descriptions})
        scored_by: dict[str, Any] = {f"sim_{label}": Sim for label in plan.embedders}
        scored_by |= {"token_error_rate": text.token_error_rate, **text.COLUMNS, **measures}
        self._versions = {column: version_of(scored_by.get(column)) for column in measured}
        #: The figure that ranks the schemes.
        self.ranking = ranking_figure(measured, self._config.rank_by)
        self._plan = plan
        self._link = link
        benchmark = self._config.benchmark
        pinned = find_benchmark(benchmark).scoring.model_revisions if benchmark else None
        self._scorer = Scorer(link, plan.embedders, text_metrics, measures, pinned)
        return self._scorer

    def _measures(self, plan: Plan, link: Link, packet_length: int) -> dict[str, Measure]:
        found = {column: self._found(entry) for column, entry in plan.measures.items()}
        for column, own in found.items():
            link.modality.require_kind(own.factory, f"the measure {column}")
        rows = self._rows(link)
        examples = link.modality.examples(packet_length) if found else []
        return {column: Measure(own, link.device, examples, rows) for column, own in found.items()}

    def _rows(self, link: Link) -> PacketRows | None:
        config = self._config
        if not config.rows:
            return None
        return PacketRows(config.source, config.split, link.vocabulary, config.packet_length, config.seed)

    def _found(self, entry: MeasureEntry) -> Found:
        asked = self._asked.get(entry.column)
        if asked is not None and asked.entry == entry:
            return asked
        try:
            return find_measure(entry)
        except InputError as error:
            raise InputError(
                f"this run also needs the measure {entry.column!r}; if it has moved, name it in --metrics: {error}"
            ) from None

    def identity(self) -> list[Any]:
        """What must be the same on every rank."""
        provenances = {column: kept["provenance"] for column, kept in self._descriptions.items()}
        return [self._scorer.revisions, provenances, self._versions]

    def described(self, held: Mapping[str, Any]) -> dict[str, Any]:
        """The keys of a manifest that measures decide, for the folder whose manifest is `held`."""
        described = {"measures": self._descriptions, "measure_versions": self._versions}
        config = self._config
        self._ideal_code_model = config.ideal_code_model if config.ideal_code else held.get("ideal_code_model")
        return described | ({"ideal_code_model": self._ideal_code_model} if self._ideal_code_model else {})

    def recorded(self, config: RunConfig) -> RunConfig:
        """`config`, naming all that the folder is scored with."""
        update: dict[str, Any] = {"rescore": False}
        update["metrics"] = list(self._plan.measures.values()) or [MeasureEntry(name=NONE)]
        if list(self._plan.embedders) != list(self._embedders):
            update["embedders"] = [f"{label}={model}" for label, model in self._plan.embedders.items()]
        if self._ideal_code_model:
            update |= {"ideal_code": True, "ideal_code_model": self._ideal_code_model}
        return config.model_copy(update=update)

    def summary(self, folder: RunFolder, packets_of: Callable[[int], Sequence[Packet]]) -> dict[str, Any]:
        """The keys of `summary.json` that measures decide. `packets_of(n)` gives the corpus's first n packets."""
        scores = folder.scores()
        packets = packets_of(int(scores["packet"].max()) + 1)
        self._warn_of_unread_text(packets)
        content = {
            "measures": self._descriptions,
            "measure_versions": self._versions,
            "rank_by": self.ranking.name if self._config.rank_by else None,
            **references.floors(folder, packets, self._scorer.sims),
        }
        if self._ideal_code_model:
            ideal = references.IdealCode(self._ideal_code_model, self._config, self._link)
            content["ideal_code"] = ideal.summary(folder, packets, scores)
        return content

    def _warn_of_unread_text(self, packets: Sequence[Packet]) -> None:
        for label, embedder in self._scorer.embedders.items():
            sent = " ".join(packet.text for packet in packets[:FLOOR_PACKETS])
            if embedder.tokenizer is not None and (share := lost_share(sent, embedder.tokenizer)) > _MUCH_LOST:
                log.warning(
                    "the embedder %s cannot read %.0f%% of the text's letters, so its SIM misses errors in them; "
                    "try --embedders multilingual --rank-by multilingual",
                    *(label, 100 * share),
                )
