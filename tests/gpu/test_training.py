"""Every learner trains on a GPU as on the CPU, in mixed precision too."""

import json
from functools import partial

import pytest
import torch

import tokenlink
from registered import LEARNERS, PICTURE_LEARNERS, picture_train_config, train_config
from tokenlink.training.train import train

pytestmark = pytest.mark.gpu


class OnTheHost(tokenlink.Transceiver):
    """Its decisions come back on the CPU, as they would from NumPy."""

    def build(self, vocab_size, symbols_per_token):
        self.table = torch.nn.Parameter(torch.randn(vocab_size, symbols_per_token, dtype=torch.complex64))

    def encode(self, ids):
        return self.table[ids]

    def decode(self, received):
        return (received.equalised[:, :, None] - self.table).abs().square().sum(dim=-1).argmin(dim=-1).cpu()

    def loss(self, ids, send):
        symbols = self.encode(ids)
        return (send(symbols).equalised - symbols).abs().mean()


def test_a_users_transceiver_trains_and_is_scored(tiny, empty_cache, tmp_path):
    shared = {"model": tiny.bert, "packet_length": 16, "channel": "awgn"}
    tokenlink.train(OnTheHost, embedder=tiny.embedder, steps=2, batch_size=2, out=tmp_path / "fit", **shared)
    rows = tokenlink.run(schemes=[OnTheHost], embedders=["none"], snr=[-20], packets=2, out=tmp_path / "run", **shared)
    assert rows["token_error_rate"].item() > 0.5


@pytest.mark.parametrize("kind", LEARNERS + PICTURE_LEARNERS)
def test_a_learner_reaches_the_loss_of_the_cpu(tiny, empty_cache, tmp_path, kind):
    config = partial(train_config, tiny) if kind in LEARNERS else partial(picture_train_config, tmp_path / "pictures")

    def loss(accelerator, precision):
        folder = tmp_path / f"{accelerator}-{precision}"
        trainer = {"accelerator": accelerator, "precision": precision}
        # Each device has its own random numbers for dropout.
        train(kind, config(out=folder, steps=6, dropout=0.0, trainer=trainer))
        return json.loads((folder / "validation.jsonl").read_text().splitlines()[-1])["val/loss"]

    wanted = loss("cpu", "32-true")
    assert loss("cuda", "32-true") == pytest.approx(wanted, rel=1e-3)
    assert loss("cuda", "bf16-mixed") == pytest.approx(wanted, rel=0.05)
    assert loss("cuda", "16-mixed") == pytest.approx(wanted, rel=0.05)
