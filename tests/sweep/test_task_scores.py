"""Measures that ask for a packet's row. A row's label is its number, so a score shows which row the measure got."""

from pathlib import Path

import lightning
import pytest
import torch
import transformers

import tokenlink

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
TEXTS = ["The House votes", "", "the report " * 20, "The House votes", "We agree", "The debate is closed", "We agree"]
MEASURES = """
import torch
from torchmetrics import Metric

def number(sent, received, row):
    return float(row["label"]) if row["label"] else None

def capitals(sent, received, row=None):
    return -1 if row is None else sum(map(str.isupper, row.text))

def option(sent, received, row: int = 7):
    return row

def late(sent, received, row):
    return 1 if sent == received else float(row["lable"])

def short(received, row):
    return 0

class Number(Metric):
    def update(self, preds, target, row):
        self.label = float(row["label"])

    def compute(self):
        return torch.tensor(self.label)
"""


def write_table(labels=range(7), texts=TEXTS):
    Path("t.csv").write_text("text,label\n" + "".join(f"{t},{n}\n" for t, n in zip(texts, labels, strict=True)))


@pytest.fixture
def words(cli, tiny, monkeypatch):
    monkeypatch.setattr("tokenlink.api.write_report", lambda results, folder, *_, **__: folder / "report.html")
    Path("m.py").write_text(MEASURES)
    write_table()
    link = ["--model", tiny.bert, "--embedders", "none", "--packet-length", 32, "--schemes", "ml", "--snr", 0, 30]
    return ["run", *link, "--corpus", "text", "--path", "t.csv", "--packets", 5]


@pytest.fixture
def run(cli, words):
    return lambda *more, out="out": cli(*words, "--rows", "--out", out, *more)


def refusal(finished):
    """Warnings of the rows that are left out may come before it."""
    assert finished.status == 2, finished.err
    return finished.err.splitlines()[-1]


def assert_own_rows(lines, column="number"):
    assert sorted(line[column] for line in lines) == [0, 0, 3, 3, 4, 4, 5, 5, 6, 6]
    assert all(line["sent"] == TEXTS[int(line[column])].lower() for line in lines)


def test_every_kind_of_measure_gets_its_packets_row(run, read_lines):
    assert run("--metrics", "m.py:number", "m.py:Number,label=metric", "m.py:capitals", "m.py:option").status == 0
    lines = read_lines("out")
    assert_own_rows(lines)
    assert_own_rows(lines, "metric")
    assert all(line["capitals"] == sum(map(str.isupper, TEXTS[int(line["number"])])) for line in lines)
    assert {line["option"] for line in lines} == {7}


def test_a_folder_is_scored_later_beyond_the_packets_that_are_named(run, read_lines):
    assert run("--packets", 2).status == run().status == run("--packets", 1, "--metrics", "m.py:number").status == 0
    assert_own_rows(read_lines("out"))


def test_edited_labels_are_never_mixed_with_the_old(run, cli, read_lines):
    assert run("--metrics", "m.py:number").status == 0
    write_table([10, 11, 12, "", 14, 15, 16])
    assert "table cells" in refusal(run())
    assert run("--metrics", "m.py:number", out="edited").status == 0
    assert "another measure by the name number" in refusal(cli("report", "out", "edited", "--out", "both"))
    assert run("--rescore").status == 0
    assert read_lines("out") == read_lines("edited")
    assert {line["number"] for line in read_lines("out")} == {10, None, 14, 15, 16}
    assert cli("report", "out", "edited", "--out", "both").status == 0


def test_the_same_text_in_other_rows_or_none_needs_another_folder(run, cli, words):
    assert run().status == 0
    assert "rows True" in refusal(cli(*words, "--out", "out"))
    write_table(texts=["The House", "votes", *TEXTS[2:]])
    assert "rows" in refusal(run())


def test_what_is_not_there_is_refused_before_anything_is_sent(run, cli, words, tiny):
    assert "late asks for the column 'lable', but the table has 'text'" in refusal(run("--metrics", "m.py:late"))
    assert "f(sent, received, row)" in refusal(run("--metrics", "m.py:short"))
    assert "asks for a row" in refusal(cli(*words, "--metrics", "m.py:number", "--out", "out"))
    assert "which way is better" in refusal(run("--metrics", "m.py:number", "--rank-by", "number"))
    assert not Path("out/packets.jsonl").exists()
    assert run("--metrics", "m.py:number").status == 0
    assert "asks for a row" in refusal(cli("send", "the house votes", "--config", "out/config.yaml"))


def test_a_trainer_of_ones_own_sends_rows_and_shows_no_cell(words, tiny):
    settings = {"model": tiny.bert, "packet_length": 32, "snr": [30], "packets": 9}
    trials = tokenlink.TrialDataModule("text", path="t.csv", rows=True, **settings)
    sim = tokenlink.SimLogger([f"tiny={tiny.embedder}"])
    trainer = lightning.Trainer(accelerator="cpu", logger=False, callbacks=[sim], enable_progress_bar=False)
    batches = trainer.predict(tokenlink.load_scheme("ml", trials.link), datamodule=trials)
    packets = [outcome.trial.packet for batch in batches for outcome in batch]
    assert sorted(packet.text for packet in packets) == sorted(TEXTS[at].lower() for at in (0, 3, 4, 5, 6))
    assert vars(packets[0]).keys() == {"index", "ids", "text", "content"}
    assert packets[0].content == packets[0].text
    assert sim.results[0]["sim_tiny"] > 0.9


def test_the_manuals_accuracy_is_that_of_its_classifier(run, tiny, read_lines):
    classifier = transformers.AutoModelForSequenceClassification.from_pretrained(tiny.bert, id2label={0: "A", 1: "B"})
    with torch.no_grad():
        classifier.classifier.bias.copy_(torch.tensor([0, 100]))  # it says B of any text
    classifier.save_pretrained("classifier")
    transformers.AutoTokenizer.from_pretrained(tiny.bert).save_pretrained("classifier")
    write_table(["b", "a", "a", "1.0", "A", "", "0"])
    assert run("--metrics", f"{EXAMPLES}/sentiment.py:Accuracy,model=classifier", "--rank-by", "accuracy").status == 0
    scores = {(line["sent"], line["accuracy"]) for line in read_lines("out")}
    assert scores == {("the house votes", 1), ("we agree", 0), ("the debate is closed", None)}
