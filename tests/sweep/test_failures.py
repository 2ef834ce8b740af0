"""A scheme that fails stops alone, and says why."""

import json

import pytest

import tokenlink

BOOM = """
def transmit(self, packet, channel):
    if packet.index == 2:
        raise RuntimeError("shape mismatch\\x1b[2J")
    return super().transmit(packet, channel)
"""
CRASHES = {
    "__init__": ("def __init__(self): raise RuntimeError('shape mismatch')", 0),
    "prepare": ("def prepare(self, link): raise RuntimeError('shape mismatch')", 0),
    "transmit": (BOOM, 2),
    "receive": ("def receive(self, seen): raise SystemExit('shape mismatch')", 0),
}


@pytest.mark.parametrize("where", CRASHES)
def test_a_crash_is_shown_and_the_others_finish(write_plugin, run_schemes, received, tmp_path, where):
    body, packets = CRASHES[where]
    finished = run_schemes(write_plugin(body), "ml", more=["--batch-size", 2])
    assert finished.status == 1 and "\x1b" not in finished.err
    assert finished.err.count("Traceback") == 1 and f"in {where}" in finished.err and "shape mismatch" in finished.err
    assert (len(received("mine")), len(received("ml"))) == (packets, 4)
    assert list(json.loads((tmp_path / "out/summary.json").read_text())["unfinished"]) == ["mine"]


def test_a_crash_on_one_rank_stops_that_scheme_on_all(write_plugin, command, small, received):
    schemes = [write_plugin(BOOM), "ml"]
    words = ["--snr", 0, "--packets", 8, "--batch-size", 2, "--devices", 2, "--out", "out"]
    process = command("run", *small, "--schemes", *schemes, *words)
    assert process.communicate()[1].count("Traceback") == 1 and process.returncode == 1
    assert (list(received("mine")), list(received("ml"))) == ([0, 1], list(range(8)))


def test_python_gets_the_schemes_own_exception_once_the_others_are_stored(write_plugin, tiny, tmp_path, received):
    schemes = [f"{tmp_path}/{write_plugin(BOOM)}", "ml"]
    with pytest.raises(RuntimeError, match="shape mismatch"):
        tokenlink.run(schemes=schemes, model=tiny.bert, embedders="none", packet_length=16, snr=0, out=tmp_path / "out")
    assert len(received("ml")) == 4


def sends(arguments):
    return f"def transmit(self, packet, channel):\n    x = self.symbols(packet)\n    return Transmission({arguments})"


def receives(arguments):
    return f"def receive(self, seen):\n    s = self.scores(seen)\n    return Reception({arguments})"


MISTAKES = [
    (sends("x * float('nan')"), "NaN"),
    (sends("x / 0"), "infinite"),
    (sends("x.numpy()"), "NumPy array"),
    (sends("x.view(16, -1)"), "shape [16, 6]"),
    (sends("x, side=[True]"), "tensor of booleans"),
    (sends("x, left_out=3"), "type int as left_out"),
    (sends("x, left_out=[16]"), "16 among its left_out"),
    (sends("x, left_out=torch.ones(16, dtype=bool)"), "booleans as left_out"),
    (sends("x, lm_passes='two'"), "as lm_passes"),
    ("def transmit(self, packet, channel): pass", "returned None"),
    ("def transmit_batch(self, packets, channels): return []", "0 entries for 4 packets"),
    ("def receive_batch(self, observations): return Reception([1])", "return a list"),
    ("def receive(self, seen): return 'text'", "return a Reception"),
    ("def provenance(self): return 'v2'", "dict of strings"),
    (receives("text=['a', 'list']"), "type list as text"),
    (receives("text='\\udc80'"), "surrogates"),
    (receives("ids='some words'"), "type str as ids"),
    (receives("ids=['some', 'words']"), "type str among its ids"),
    (receives("ids=s"), "shape [16, 1100]"),
    (receives("ids=[0.5]"), "0.5 among its ids"),
    (receives("ids=[-1]"), "from 0 to 1099"),
    (receives("ids=[1], updates_per_token=float('nan')"), "nan as updates_per_token"),
]


@pytest.mark.parametrize(("body", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_what_is_returned_wrongly_gets_one_line(write_plugin, run_schemes, body, cause):
    assert cause in run_schemes(write_plugin(body)).refusal


@pytest.mark.parametrize(
    ("base", "body", "cause"),
    [
        ("Detector", "def detect(self, evidence): return evidence.most_likely()", "return a Detection"),
        ("MaskingPolicy", "def order(self, ids): pass", "positions exactly once"),
    ],
)
def test_so_does_what_a_part_returns(write_plugin, run_schemes, base, body, cause):
    write_plugin(body, base=base)
    part = "detector=mine.py:Mine" if base == "Detector" else "masking=mine.py:Mine,ratio=0.5"
    assert cause in run_schemes(f"composed,{part}").refusal


@pytest.mark.parametrize("positions", ["torch.arange(4)", "np.arange(4)", "{0, 1, 2, 3}", "(n for n in range(4))"])
def test_positions_and_counts_may_come_in_any_plain_form(write_plugin, run_schemes, read_lines, positions):
    assert run_schemes(write_plugin(sends(f"x, left_out={positions}, lm_passes=torch.tensor(2)"))).status == 0
    assert {(line["mask_ratio"], line["lm_passes"]) for line in read_lines("out")} == {(0.25, 2)}


def test_a_receiver_that_would_read_spare_bandwidth_as_tokens_is_stopped(write_plugin, run_schemes):
    body = """
    def scores(self, seen):
        return self.link.code.log_likelihood(seen.y.view(-1, 6), seen.channel.gain.view(-1, 6), seen.channel.noise_var)
    """
    assert "unused channel uses" in run_schemes(write_plugin(body), more=["--uses-per-token", 12]).refusal
    assert run_schemes(write_plugin(body), out="narrow").status == 0
