"""The studies in docs/results/ are ordinary benchmarks, and the manual never pairs two versions of one scheme."""

import copy
import json
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from tokenlink.benchmarks.board import read_entries
from tokenlink.config.benchmark import find_benchmark
from tokenlink.config.run import RunConfig
from tokenlink.schemes.registry import build_scheme

ROOT = Path(__file__).parents[1]
STUDIES = sorted(file.parent.name for file in ROOT.glob("docs/results/*/benchmark.json"))
LATER = 99  # a version


@pytest.fixture
def studies(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/results")
    module = __import__("studies")
    yield module
    module.entries_of.cache_clear()


@pytest.fixture
def renew_proposed(studies, monkeypatch):
    """As if `proposed` had a later version, with other scores, which was submitted to one benchmark alone."""

    def renewed(entry, name):
        ((label, scheme),) = entry.summary["schemes"].items()
        if (entry.benchmark.name, label) != (name, "proposed"):
            is_outdated = entry.publication.is_outdated or scheme["name"] == "proposed"
            return replace(entry, publication=replace(entry.publication, is_outdated=is_outdated))
        summary = copy.deepcopy(entry.summary)
        summary["schemes"][label]["version"] = LATER
        scores = entry.scores.assign(sim_minilm=entry.scores["sim_minilm"] / 2)
        return replace(entry, summary=summary, scores=scores, publication=replace(entry.publication, is_outdated=False))

    def renew(name):
        monkeypatch.setattr(studies, "read_entries", lambda found: [renewed(one, name) for one in read_entries(found)])
        studies.entries_of.cache_clear()

    return renew


@pytest.mark.parametrize("name", STUDIES)
def test_an_entrys_command_names_its_study_scheme_and_packets(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    for entry in read_entries(find_benchmark(f"docs/results/{name}")):
        words = shlex.split(entry.publication.command)
        flags = {flag.removeprefix("--"): value for flag, value in zip(words[2::2], words[3::2], strict=True)}
        scheme = json.loads(flags["schemes"]) if flags["schemes"].startswith("{") else flags["schemes"]
        # `submit` writes a study's bare name.
        config = RunConfig.resolve(None, flags | {"benchmark": f"docs/results/{name}", "schemes": [scheme]})
        (variant,) = config.variants()
        stored = entry.summary["schemes"][variant.label]
        assert (Path(flags["benchmark"]).name, config.packets) == (name, entry.summary["packets"])
        if not entry.publication.is_outdated:
            assert stored["options"].items() <= build_scheme(variant.name, variant.options).options.items()


@pytest.mark.parametrize("name", STUDIES)
def test_a_studys_config_keeps_to_its_setting(name):
    shared = {"ratio-64": "fidelity-ratio", "ratio-128": "fidelity-ratio"}
    shared |= {"order-64": "fidelity-order", "order-128": "fidelity-order"}
    file = next(ROOT.glob(f"configs/**/{shared.get(name, name)}.yaml"), None)
    benchmark = find_benchmark(ROOT / "docs/results" / name)
    config = RunConfig.resolve(file, {"benchmark": benchmark.spelled, "packets": benchmark.packets})
    assert config.seed == benchmark.scoring.setting["seed"]


@pytest.mark.parametrize("name", ["europarl-v1", "wikitext-v1", "wikitext-ofdm-v1"])
def test_a_board_has_todays_version_of_every_scheme(studies, name):
    assert [label for label, entry in studies.entries_of(name).items() if entry.publication.is_outdated] == []


def test_a_study_of_two_versions_is_refused(studies, renew_proposed):
    renew_proposed("iterations")
    with pytest.raises(SystemExit, match="two versions"):
        studies.ablations_of("iterations", ["proposed", "maximum iteration"])
