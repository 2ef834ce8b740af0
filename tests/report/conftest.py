"""Run folders with made-up but plausible lines, written by the store and summarised as a sweep would."""

import math
import random

import pytest

from tokenlink.channels.laws import fade_law
from tokenlink.results import store, summary
from tokenlink.results.merged import Results

MODEL = "google-bert/bert-base-uncased"
PROPOSED = {"masking": "sequential", "detector": "iterative", "stopping": "average", "ratio": None, "send_mask": False}
SENTENCE = "madam president, the committee has asked that the report on fisheries be put to the vote tomorrow."


def describe(label, gain_db=0.0, **given):
    """A scheme whose curve lies `gain_db` to the left of the plain one."""
    defaults = {"name": label, "model": MODEL, "options": {}, "provenance": {}, "family": label, "swept": {}}
    return {"label": label, "gain_db": gain_db, "transmitter_knows_channel": False, "poolable": True} | defaults | given


def _line(scheme, snr_db, packet, fade, setting, text):
    instant = snr_db + 10 * math.log10(fade)
    quality = 1 / (1 + math.exp((4 - instant - scheme["gain_db"]) / 3))
    ratio = scheme["options"].get("ratio") or (0.8 / (1 + math.exp((instant - 5) / 4)))
    ratio = ratio if scheme["options"].get("masking", "none") != "none" else 0.0
    iterative = scheme["options"].get("detector") == "iterative"
    chance = random.Random(f"{packet} {snr_db}")
    words, sent_marks, received_marks, sent_at, received_at = [], [], [], 0, 0
    for word in text.split(" "):
        masked, wrong = chance.random() < ratio, chance.random() > quality
        got = chance.choice(["harbour", "[unused7]", "竹", "1878"]) if wrong else word
        kind = "wrong" if wrong else "masked" if masked else "corrected" if chance.random() < 0.2 * iterative else None
        sent_marks += [[sent_at, sent_at + len(word), "masked"]] if masked else []
        received_marks += [[received_at, received_at + len(got), kind]] if kind else []
        words.append(got)
        sent_at, received_at = sent_at + len(word) + 1, received_at + len(got) + 1
    return {
        "scheme": scheme["label"],
        "snr_db": float(snr_db),
        "packet": packet,
        "instant_snr_db": instant,
        "sent": text,
        "received": " ".join(words),
        "sim_minilm": None,
        "sim_mpnet": None,
        **{f"sim_{label}": 0.1 + 0.9 * quality ** (1 + n / 5) for n, label in enumerate(setting["embedders"])},
        "token_error_rate": 1 - quality,
        "word_error_rate": 1 - quality**1.2 if setting["text_metrics"] else None,
        "chrf": 0.2 + 0.8 * quality if setting["text_metrics"] else None,
        "received_exactly": int(not any(kind == "wrong" for _, _, kind in received_marks)),
        "mask_ratio": ratio,
        "updates_per_token": 5 * (1 - quality) if iterative else None,
        "lm_passes": round(200 * (1 - quality)) if iterative else None,
        "side_bits": 128 if ratio else 0,
        "sent_marks": sent_marks,
        "received_marks": received_marks,
    }


def write_run(path, schemes, snrs=(0, 5, 10, 15), packets=4, text=SENTENCE, edit=None, more=None, **setting):
    """A scheme may have `snrs` and `packets` of its own. `edit` gives fields for a line, and `more` for the summary."""
    setting = {
        **{"corpus": "europarl", "split": "test", "seed": 0, "packet_length": 128, "channel": "rayleigh", "qam": 4},
        **{"exact": False, "text_metrics": True, "model": MODEL, "embedders": {"minilm": "all-MiniLM-L6-v2"}},
        **setting,
    }
    path.mkdir(parents=True)
    folder = store.RunFolder(path)
    law, most = fade_law(setting), max(scheme.get("packets", packets) for scheme in schemes)
    fades = law.power.ppf([law.quantile(packet) for packet in range(most)]) if law else [1] * most
    for scheme in schemes:
        for snr_db in scheme.get("snrs", snrs):
            lines = [_line(scheme, snr_db, n, fades[n], setting, text) for n in range(scheme.get("packets", packets))]
            folder.append(store.PACKETS, [line | (edit(line) if edit else {}) for line in lines])
            timing = {"scheme": scheme["label"], "snr_db": float(snr_db), "seconds": 0.25 * len(lines)}
            folder.append(store.TIMING, [timing])
    own = {"label", "gain_db", "snrs", "packets"}
    content = {
        "versions": {"python": "3.11.7", "tokenlink": "0.1.0"},
        "hardware": {"device": "A CPU", "threads": 2},
        "model_revisions": dict.fromkeys(setting["embedders"].values(), "1110a243fdf4706b"),
        "setting": setting,
        "schemes": {s["label"]: {key: s[key] for key in s if key not in own} for s in schemes},
        "packets": packets,
        "packets_hash": "00b8a5dc065c7ea6",
        "sim_floor": dict.fromkeys(setting["embedders"], 0.125 if packets > 1 else None),
        **(more or {}),
    }
    content["results"] = summary.result_rows(folder, content)
    folder.write_json(store.SUMMARY, content)
    return path


@pytest.fixture(scope="session")
def scheme():
    return describe


@pytest.fixture(scope="session")
def proposed():
    return describe("proposed", 5, options=PROPOSED, transmitter_knows_channel=True)


@pytest.fixture(scope="session")
def make_run(tmp_path_factory):
    return lambda schemes, folder="run", **given: write_run(tmp_path_factory.mktemp("runs") / folder, schemes, **given)


@pytest.fixture(scope="session")
def make_results(make_run):
    return lambda schemes, **given: Results([make_run(schemes, **given)])


@pytest.fixture(autouse=True)
def _figures_unless_undrawn(request):
    """These tests are about the report, so they get its figures unless they ask for `undrawn`."""
    if "undrawn" not in request.fixturenames:
        request.getfixturevalue("drawn")


@pytest.fixture
def undrawn():
    """Reports without their figures, as in all other tests."""


@pytest.fixture(scope="session")
def known(make_results, proposed):
    """Scores that can be worked out by eye: `proposed` has SIM 0.6 and 1.0, ±0.02 by packet, and `e2e` 0.25 less."""

    def edit(line):
        sim = 0.6 + 0.04 * line["snr_db"] + (0.02 if line["packet"] % 2 else -0.02) - 0.25 * (line["scheme"] == "e2e")
        passes = 40 if line["scheme"] == "proposed" else None
        figures = {"chrf": 0.5, "word_error_rate": 0.25, "token_error_rate": 0.125, "updates_per_token": None}
        return figures | {"sim_minilm": sim, "received_exactly": line["packet"] % 2, "lm_passes": passes}

    e2e = describe("e2e", provenance={"weights": "short training, warm-started, 300 steps"})
    return make_results([e2e, proposed], snrs=(0, 10), channel="awgn", edit=edit)


@pytest.fixture(scope="session")
def awkward_labels():
    """Each means something to one of the formats."""
    return [
        "</script><img src=x onerror=window.ran=1><!--",
        "=SUM(A1:A2)",
        r"_$\frac$ 50% a&b #1 {x}^~",
        "[bold red]a|b[/] *c* `d` :smile:",
        "\x1b[2Jtwo\nlines\u202e 竹 é",
    ]


@pytest.fixture(scope="session")
def awkward(make_results, awkward_labels):
    """Those as labels, options, provenance and text."""
    schemes = [
        describe(label, -n, options={label: label}, provenance={"weights": f"short training {label}"})
        for n, label in enumerate(awkward_labels)
    ]
    text = "😀 " + " ".join(awkward_labels)
    return make_results(schemes, folder="<i>run&", snrs=(-5, 5), packets=2, text=text, text_metrics=False)
