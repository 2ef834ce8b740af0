"""The tables from the shipped benchmarks' entries."""

from itertools import pairwise, product

from layout import SIM, against, by_fade, by_snr, gaps, marked, means, shown, table
from studies import ablations_of, entries_of, results_of
from tokenlink.metrics.figures import percentage
from tokenlink.report import wording
from tokenlink.results.language_models import may_have_seen_test
from tokenlink.results.leaderboard import leaderboard
from tokenlink.results.merged import Results

BENCHMARKS = {"Europarl": "europarl-v1", "WikiText": "wikitext-v1"}
_MAIN_FIGURES = (SIM, "sim_mpnet", "chrf")
_BESIDE_SIM = {"MPNet": "sim_mpnet", "BLEU-4": "bleu4", "chrF": "chrf", "WER": "word_error_rate"}
_FADE_EDGES_DB = [-99, -8, -4, 0, 4, 8, 99]
_RECORDS = ["adaptive", "adaptive (SmolLM2-360M + polar)", "adaptive (SmolLM2-1.7B + polar)"]
# Each scheme's labels, by the corpus that it was trained on. A leaderboard shows those of Europarl.
_TRAINED = {
    "e2e": {"Europarl": "e2e", "WikiText": "e2e (WikiText)"},
    "ar": {"Europarl": "ar (trained)", "WikiText": "ar (WikiText)"},
}


def tables() -> dict[str, str]:
    return {
        **{f"leaderboard-{corpus.lower()}": standings(name) for corpus, name in BENCHMARKS.items()},
        "leaderboard-ofdm": standings("wikitext-ofdm-v1"),
        "adaptive": against(_pairs("adaptive", "proposed"), _MAIN_FIGURES),
        "record": _record(),
        "rx-soft": against(_pairs("rx-soft", "rx-only"), _MAIN_FIGURES),
        "codebook": against(_pairs("codebook", "rx-soft"), [SIM, "chrf", "received_exactly"]),
        "codebook-unigram": against(_pairs("codebook (unigram)", "proposed"), [SIM]),
        "deepsc": against(_pairs("deepsc", "ml"), [SIM, "chrf"]),
        "sscc": against(_pairs("sscc", "adaptive"), [SIM]),
        "rx-soft-by-fade": _by_fade("rx-soft", "unigram"),
        "soft-behind-masking": _minus_proposed("proposed + soft"),
        "sent-mask": _minus_proposed("proposed + sent mask"),
        "trained": _trained(),
    }


def _pairs(scheme: str, reference: str) -> dict[str, Results]:
    return {corpus: results_of(name, [scheme, reference]) for corpus, name in BENCHMARKS.items()}


def standings(name: str) -> str:
    left_out = [labels["WikiText"] for labels in _TRAINED.values()]
    results = results_of(name, [label for label in entries_of(name) if label not in left_out])
    lines = leaderboard(results, "proposed").standings
    snrs = [f"{snr_db:g} dB" for snr_db in results.snrs]
    heading = ["scheme", *snrs, "minus `proposed`", *_BESIDE_SIM, "exact", "side bits"]
    rows = []
    for knows, title in ((True, "The transmitter knows the channel"), (False, "It does not")):
        rows.append([f"**{title}**", *[""] * (len(heading) - 1)])
        for line in (line for line in lines if line.transmitter_knows_channel == knows):
            curve = [f"{estimate.mean:.3f}" for estimate in means(results, line.scheme)]
            paired = wording.interval(line.gap.best, signed=True) if line.gap else ""
            overall = {figure: mean.best.mean for figure, mean in line.figures.items() if mean}
            others = [f"{overall[figure]:.3f}" for figure in _BESIDE_SIM.values()]
            exact, side = percentage(overall["received_exactly"]), f"{overall['side_bits']:.0f}"
            marks = " †" * line.own_corpus + " ‡" * bool(may_have_seen_test(results, line.scheme))
            ranked = f"{line.rank}. `{line.scheme}`{marks}"
            rows.append([ranked, *curve, paired, *others, exact, side])
    return marked(f"{table(heading, rows)}\n\n{wording.floor(results)}", [results])


def _record() -> str:
    """At the lowest SNR."""
    rows = []
    for corpus, name in BENCHMARKS.items():
        labels = [label for label in _RECORDS if label in entries_of(name)]
        results = results_of(name, labels)
        for label in labels:
            cells = []
            for figure in (SIM, "chrf"):
                gap = shown(gaps(results, label, "adaptive", figure), signed=True)[0] if label != "adaptive" else ""
                cells += [shown(means(results, label, figure))[0], gap]
            rows.append([corpus, f"`{label}`" + " ‡" * bool(may_have_seen_test(results, label)), *cells])
    return table(["corpus", "entry", "SIM", "minus `adaptive`", "chrF", "minus `adaptive`"], rows)


def _minus_proposed(scheme: str) -> str:
    pairs = {corpus: ablations_of(name, [scheme, "proposed"]) for corpus, name in BENCHMARKS.items()}
    rows = []
    for corpus, results in pairs.items():
        differences = shown(gaps(results, scheme, "proposed"), signed=True)
        rows.append([corpus, f"`{scheme}` minus `proposed`", *differences])
    return marked(by_snr(results, ["corpus", "SIM (MiniLM)"], rows), pairs.values())


def _trained() -> str:
    """What each training gains over `ml`, on its own corpus and on the other."""
    rows = []
    sources = []
    for scheme, labels in _TRAINED.items():
        for (source, label), (corpus, name) in product(labels.items(), BENCHMARKS.items()):
            results = results_of(name, [label, "ml"])
            sources.append(results)
            gains = shown(gaps(results, label, "ml"), signed=True)
            rows.append([f"`{scheme}`", source, corpus, results.packets, *gains])
    return marked(by_snr(results, ["scheme", "trained on", "tested on", "packets"], rows), sources)


def _by_fade(scheme: str, reference: str) -> str:
    pairs = _pairs(scheme, reference)
    rows = []
    for corpus, results in pairs.items():
        own, other = (results.trials(label).lines.reset_index() for label in (scheme, reference))
        gains, instants = own[SIM] - other[SIM], own["instant_snr_db"]
        bands = [(instants >= low) & (instants < high) for low, high in pairwise(_FADE_EDGES_DB)]
        rows.append([corpus, *(f"{gains[b].mean():+z.3f} ({b.sum()})" for b in bands)])
    return marked(by_fade(_FADE_EDGES_DB, rows), pairs.values())
