"""From what a scheme received to a line of `packets.jsonl`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from typing import Any

from tokenlink.link.link import Link
from tokenlink.link.signals import Outcome
from tokenlink.metrics import text
from tokenlink.metrics.embedder import Embedder
from tokenlink.metrics.sim import FLOOR_PACKETS, REMEMBERED_TEXTS, Sim, prefetching
from tokenlink.metrics.transcript import Transcript

_DECIMALS = 6


class Scorer:
    """`embedders` maps a label, as in `sim_LABEL`, to a sentence-transformers model, and `revisions` a model to the
    Hub commit that it must have.

    `measures` maps a column to a function of the sent item, the received item and the packet's number, which gives None
    where it passes over a packet. Where the link's models work in lockstep, `rows` embeds texts in batches. Otherwise
    each runs alone, so that not even a score's rounding depends on its batch.
    """

    def __init__(
        self,
        link: Link,
        embedders: Mapping[str, str],
        text_metrics: bool,
        measures: Mapping[str, Callable[[Any, Any, int], float | None]] | None = None,
        revisions: Mapping[str, str] | None = None,
    ) -> None:
        self.link = link
        self._text_metrics = text.COLUMNS if text_metrics else {}
        self._measures = dict(measures or {})
        pinned = revisions or {}
        self.embedders = {label: Embedder(name, link.device, pinned.get(name)) for label, name in embedders.items()}
        self._batch_tokens = link.models.batch_tokens if link.models.in_lockstep else None
        self.revisions = {embedders[label]: embedder.revision for label, embedder in self.embedders.items()}
        self.sims = {label: Sim(embedder) for label, embedder in self.embedders.items()}
        self._sim_columns = {f"sim_{label}": sim for label, sim in self.sims.items()}
        #: The columns that follow from the sent and the received item, and so can be added to a stored line.
        self.item_columns = [*self._sim_columns, *self._text_metrics, *self._measures]

    def item_scores(self, packet: int, sent: Any, received: Any, columns: Collection[str]) -> dict[str, float | None]:
        """Those of the `item_columns` that are among `columns`, for the items of packet number `packet`."""
        scores: dict[str, float | None] = {}
        for column, sim in self._sim_columns.items():
            if column in columns:
                scores[column] = round(sim.score(sent, received), _DECIMALS)
                if packet < FLOOR_PACKETS:
                    sim.keep(sent, received)
        for column, metric in self._text_metrics.items():
            if column in columns:
                scores[column] = round(metric(sent, received), _DECIMALS)
        for column, measure in self._measures.items():
            if column in columns:
                score = measure(sent, received, packet)
                scores[column] = None if score is None else _rounded(score)
        return scores

    def rows(self, scheme: str, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
        step = REMEMBERED_TEXTS // 2  # so that none is forgotten before it is scored
        parts = (outcomes[first : first + step] for first in range(0, len(outcomes), step))
        return [line for part in parts for line in self._overlapped_rows(scheme, part)]

    def row(self, scheme: str, outcome: Outcome) -> dict[str, Any]:
        return self._without_sims(scheme, outcome) | self._scores(outcome, self._sim_columns)

    def _overlapped_rows(self, scheme: str, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
        """A GPU works on while Python does, until something is read from it.

        So each call's texts are tokenised during the call before, and the lines are made during the last.
        A thread could hide a little more, but its hold on the interpreter would count in the next batch's time.
        """
        pairs = [(outcome.sent, outcome.received) for outcome in outcomes]
        with ExitStack() as embedding:
            if self._batch_tokens:
                for label, embedder in self.embedders.items():
                    start = partial(embedder.start, batch_tokens=self._batch_tokens)
                    embedding.enter_context(prefetching(self.sims[label], pairs, start))
            lines = [self._without_sims(scheme, outcome) for outcome in outcomes]
        return [line | self._scores(outcome, self._sim_columns) for line, outcome in zip(lines, outcomes, strict=True)]

    def _scores(self, outcome: Outcome, columns: Collection[str]) -> dict[str, float | None]:
        return self.item_scores(outcome.packet, outcome.trial.packet.content, outcome.content, columns)

    def _without_sims(self, scheme: str, outcome: Outcome) -> dict[str, Any]:
        """The line, with None for each SIM."""
        sent = outcome.transmission
        got = outcome.reception
        transcript = Transcript(outcome, self.link)
        passes = [count for count in (sent.lm_passes, got.lm_passes) if count is not None]
        usual = self.link.modality.usual_columns
        figures = {
            **dict.fromkeys(column for column in usual if column.startswith("sim_")),
            **dict.fromkeys(self._sim_columns),
            "token_error_rate": transcript.token_error_rate,
            **dict.fromkeys(usual),
            "received_exactly": transcript.received_exactly,
            "mask_ratio": transcript.mask_ratio,
            "updates_per_token": got.updates_per_token,
            "lm_passes": sum(passes) if passes else None,
            "side_bits": len(sent.side),
            **asdict(outcome.spending),
        }
        return {
            "scheme": scheme,
            "snr_db": outcome.snr_db,
            "packet": outcome.packet,
            "instant_snr_db": round(outcome.instant_snr_db, _DECIMALS),
            **transcript.spelled(),
            **{name: v if isinstance(v, int | None) else round(float(v), _DECIMALS) for name, v in figures.items()},
            **self._scores(outcome, [*self._text_metrics, *self._measures]),
            **transcript.marks(),
        }


def _rounded(score: float) -> float:
    """A user's measure may have any scale, so small values keep their digits."""
    return round(score, _DECIMALS) if abs(score) >= 1 else float(f"{score:.{_DECIMALS}g}")
