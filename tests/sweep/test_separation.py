"""Only the channel joins a scheme's ends, and nothing joins two schemes."""

import pytest
import torch

LEFT_ON_SELF = """
def transmit_batch(self, packets, channels):
    self.sent = packets
    return super().transmit_batch(packets, channels)
def receive_batch(self, observations):
    return [Reception(ids=packet.ids) for packet in self.sent]
"""
QUEUED = """
def transmit(self, packet, channel):
    {queue}.append(packet.ids)
    return super().transmit(packet, channel)
def receive(self, seen):
    return Reception(ids={queue}.pop(0))
"""
LEAKS = {
    "a new attribute": LEFT_ON_SELF,
    "an attribute that was None": "sent = None" + LEFT_ON_SELF,
    "an attribute that was empty": "sent = ()" + LEFT_ON_SELF,
    "a list on the class": "queue = []" + QUEUED.format(queue="self.queue"),
    "a global": QUEUED.format(queue="QUEUE"),
    "a shared object": QUEUED.format(queue="self.link.models.shared('queue', list)"),
}


@pytest.mark.parametrize("importable", [False, True], ids=["file", "module"])
@pytest.mark.parametrize("leak", LEAKS)
def test_a_packet_that_goes_round_the_channel_is_never_scored(write_plugin, run_schemes, received, leak, importable):
    file = f"leak_{list(LEAKS).index(leak)}.py"
    mine = write_plugin(LEAKS[leak], before="QUEUE = []", file=file)
    line = run_schemes(mine.replace(".py:", ":") if importable else mine).refusal
    assert "transmit left" in line and "side bits" in line
    assert leak != "a new attribute" or "`sent`" in line
    assert not received("mine")


def test_nor_is_it_by_send(cli, small, write_plugin):
    finished = cli("send", "the house", *small, "--schemes", write_plugin(LEFT_ON_SELF), "ml")
    assert finished.status == 2 and "`sent`" in finished.err
    assert "ml" in finished.out and "mine" not in finished.out


def test_a_receiver_that_would_use_what_was_left_gets_its_honest_score(write_plugin, run_schemes, received):
    body = """
    sent = None
    def transmit(self, packet, channel):
        self.sent = packet.ids
        return super().transmit(packet, channel)
    def receive(self, seen):
        return Reception(ids=self.sent) if self.sent else super().receive(seen)
    """
    assert run_schemes(write_plugin(body), "ml").status == 0
    assert received("mine") == received("ml") != {}


PERMUTED = """
def prepare(self, link):
    self.order = torch.as_tensor({draw})
def symbols(self, packet):
    return self.link.code.modulate(self.order[list(packet.ids)]).flatten()
def scores(self, seen):
    return super().scores(seen)[:, self.order]
"""


@pytest.mark.parametrize("draw", ["torch.randperm(1100)", "np.random.permutation(1100)"])
def test_both_ends_draw_the_same_weights(write_plugin, run_schemes, read_lines, draw):
    finished = run_schemes(write_plugin(PERMUTED.format(draw=draw)), more=["--channel", "awgn", "--snr", 60])
    assert finished.status == 0
    assert [line["received_exactly"] for line in read_lines("out") if line["snr_db"] == 60] == [1] * 4


def test_ends_that_cannot_agree_are_refused(write_plugin, run_schemes):
    mine = write_plugin(PERMUTED.format(draw="np.random.default_rng().permutation(1100)"))
    assert "differ in Mine.order" in run_schemes(mine).refusal


VANDAL = """
def detect(self, evidence):
    link, models = self.link, self.link.models
    found = Detection(evidence.most_likely())
    models.unigram.log_probs.mul_(0.5)
    models.bigram.backoff[:] = 1
    models.masked.embeddings.data.mul_(0.9)
    link.code.modem.points.mul_(0.9)
    link.code._features.neg_()
    link.vocabulary.pieces[200:400] = [" spoilt"] * 200
    return found
"""


def test_what_one_scheme_does_to_what_it_is_handed_reaches_no_other(write_plugin, run_schemes, received, empty_cache):
    others = ["unigram", "rx-soft", "proposed", "huffman-ldpc"]
    write_plugin(VANDAL, base="Detector")
    vandal = "proposed,detector=mine.py:Mine,label=mine"
    assert run_schemes(vandal, *others, more=["--batch-size", 1]).status == 0
    for order in (empty_cache / "orders").iterdir():
        order.unlink()
    assert run_schemes(*others, out="clean", more=["--batch-size", 1]).status == 0
    assert len(received("mine")) == 4
    assert [received(label) for label in others] == [received(label, "clean") for label in others]


def test_nor_does_what_it_sets_for_the_whole_process(write_plugin, run_schemes):
    body = """
    def receive(self, seen):
        torch.set_float32_matmul_precision("medium")
        return super().receive(seen)
    """
    assert run_schemes(write_plugin(body)).status == 0
    assert torch.get_float32_matmul_precision() == "highest"


def test_a_scheme_cannot_raise_its_own_budget(write_plugin, run_schemes):
    body = """
    def transmit(self, packet, channel):
        self.link.code.symbols_per_token = 12
        return Transmission(self.symbols(packet).repeat(2))
    """
    assert "has room for 96" in run_schemes(write_plugin(body)).refusal
