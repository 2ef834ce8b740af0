"""`tokenlink.load_results`, and other names for a report alone."""

import matplotlib
import pandas as pd
import pytest

from tokenlink import InputError, load_results
from tokenlink.cli import main


@pytest.fixture(scope="module")
def folder(make_run, scheme, proposed):
    swept = [scheme(f"cut,ratio={ratio}", family="cut", swept={"ratio": ratio}) for ratio in (0.1, 0.2)]
    return make_run([scheme("ml"), proposed, *swept], snrs=(0, 10), text_metrics=False)


def test_a_notebook_gets_the_tables_that_the_command_writes(folder, tmp_path, undrawn):
    flags = ["--reference", "ml", "--packets", "2", "--exclude", "cut", "--rename", "ml", "Plain, k=1"]
    assert main(["report", str(folder), "--out", str(tmp_path), *flags]) == 0
    tables = load_results(folder, reference="ml", packets=2, exclude="cut", rename={"ml": "Plain, k=1"}).tables
    assert tables.keys() == {file.stem for file in tmp_path.glob("tables/*.csv")}
    for name, frame in tables.items():
        pd.testing.assert_frame_equal(frame, pd.read_csv(tmp_path / f"tables/{name}.csv"), check_dtype=False)
    assert tables["differences"]["reference"].tolist() == ["Plain, k=1"] * 2


def test_a_notebooks_figure_shows_itself_and_saves_truetype_whatever_the_users_settings(folder, tmp_path):
    with matplotlib.rc_context({"pdf.fonttype": 3, "text.usetex": True}):
        figure = load_results(folder, exclude="cut").figures["sim_minilm"]
        figure.savefig(tmp_path / "mine.pdf")
        assert figure._repr_png_().startswith(b"\x89PNG")
    saved = (tmp_path / "mine.pdf").read_bytes()
    assert b"/FontFile2" in saved and b"/Type3" not in saved


def test_new_names_change_no_number_nor_the_reference_nor_a_sweeps_curve(folder):
    before = load_results(folder).tables["leaderboard"]
    report = load_results(folder, rename={"proposed": "ml", "ml": "proposed", "cut": "Fixed"})
    after = report.tables["leaderboard"]
    assert after["scheme"].tolist() == ["ml", "proposed", "Fixed,ratio=0.1", "Fixed,ratio=0.2"]
    pd.testing.assert_frame_equal(before.drop(columns="scheme"), after.drop(columns="scheme"))
    assert [text.get_text() for text in report.figures["sweep_ratio"].legends[0].get_texts()] == ["Fixed", "ml"]


def test_each_channel_has_its_own_tables(folder, make_run, scheme):
    other = make_run([scheme("ml")], snrs=(0, 10), channel="awgn")
    assert {"channels", "channels/awgn/leaderboard"} < load_results(folder, other).tables.keys()


@pytest.mark.parametrize(
    ("rename", "cause"), [({"ml": "proposed"}, "one name"), ({"m1": "x"}, "to rename"), ({"ml": " "}, "no name")]
)
def test_a_name_that_cannot_be_given_is_refused(folder, rename, cause):
    with pytest.raises(InputError, match=cause):
        load_results(folder, rename=rename)


def test_only_keeps_what_excluding_all_others_would(folder, cli):
    kept = load_results(folder, only=["Plain", "cut"], rename={"ml": "Plain"}).tables["leaderboard"]
    rest = load_results(folder, exclude="proposed", rename={"ml": "Plain"}).tables["leaderboard"]
    pd.testing.assert_frame_equal(kept, rest)
    assert "scheme to keep" in cli("report", folder, "--only", "absent").refusal
    assert "--only leaves out the reference" in cli("report", folder, "--only", "ml", "--reference", "proposed").refusal
