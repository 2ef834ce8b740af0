"""What a user brings: a file of ids, a modality, a scheme that skips the tokens."""

import json
import shutil
from pathlib import Path

import lightning
import numpy as np
import pytest
import torch
import transformers
from scipy.io import wavfile

import tiny_modalities
import tokenlink
from tiny_modalities import LEVELS, Analog, smooth_ids
from tokenlink import InputError, Reception
from tokenlink.config.run import RunConfig

EXAMPLE = Path(__file__).parents[2] / "docs/examples/my_codec.py"


def test_ids_run_without_a_language_model_and_err_as_theory_says(cli, read_lines, monkeypatch):
    monkeypatch.setattr("tokenlink.networks.hub.load", lambda *_, **__: pytest.fail("a model was loaded"))
    np.save("ids.npy", np.random.default_rng(0).integers(256, size=80_000, dtype=np.uint8))
    flags = ["--corpus", "tokens", "--path", "ids.npy", "--vocab-size", 256, "--packet-length", 1000, "--packets", 8]
    finished = cli("run", *flags, "--schemes", "ml", "--channel", "awgn", "--snr", 6, "--out", "out")
    assert finished.status == 0, finished.err
    bit_error = torch.special.ndtr(torch.tensor(-(10**0.3))).item()
    rates = [line["token_error_rate"] for line in read_lines("out")]
    assert np.mean(rates) == pytest.approx(1 - (1 - bit_error) ** 8, abs=0.015)


def test_test_packets_are_never_counted(items, tmp_path):
    np.save(tmp_path / "ids.npy", np.arange(10).repeat(5).reshape(10, 5))
    made = items(corpus="tokens", path=str(tmp_path / "ids.npy"), vocab_size=12)
    assert [packet.ids for packet in made.packets] == [(9,) * 5] and made.config.packet_length == 5
    log_probs = made.link.models.unigram.log_probs
    assert log_probs[7] > log_probs[8] == log_probs[9] == log_probs[11]


def test_a_folder_with_only_test_ids_takes_counts_from_elsewhere_or_says_so(items, grids, tmp_path):
    np.save(tmp_path / "test.npy", smooth_ids(3, seed=1))
    alone = {"corpus": "tokens", "path": str(tmp_path), "vocab_size": LEVELS}
    for scheme in ("unigram", "rx-only"):
        with pytest.raises(InputError, match="no training split to count"):
            items(**alone).scheme(scheme)
    counted = items(**alone, counts_corpus="tokens", counts_path=grids["path"])
    assert len(counted.packets) == 3 and "grids.npy" in counted.scheme("unigram").provenance()["counts"]


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.ones(9), "float64"),
        (np.array([3, -100]), "-100"),
        (np.array([3, 16]), "vocabulary of 17"),
        (np.zeros((4, 0), dtype=int), "no ids"),
        (np.array([[1], [2, 3]], dtype=object), "not a whole .npy file"),
        (b"1 2 3", "not a whole .npy file"),
        (b"", "not a whole .npy file"),
    ],
)
def test_a_bad_array_gets_one_line(tmp_path, array, words):
    file = tmp_path / "ids.npy"
    file.write_bytes(array) if isinstance(array, bytes) else np.save(file, array)
    with pytest.raises(InputError, match=words):
        tokenlink.TrialDataModule("tokens", path=str(file), vocab_size=16)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"vocab_size": None}, "needs --vocab-size"),
        ({"embedders": ["minilm"]}, "--embedders is for text"),
        ({"sentences": True}, "--sentences is for text"),
        ({"picture_size": 64}, "is for --corpus pictures"),
        ({"counts_corpus": "sample"}, "other tokens"),
        ({"packet_length": 32}, "has 64 tokens"),
        ({"corpus": "text"}, "is for --corpus tokens"),
    ],
)
def test_settings_that_do_not_fit_are_refused(grids, settings, words):
    with pytest.raises(InputError, match=words):
        tokenlink.TrialDataModule(**grids | {"vocab_size": LEVELS} | settings)


def test_a_config_of_text_is_stored_without_the_new_keys():
    assert not RunConfig().model_dump().keys() & {"modality", "vocab_size", "picture_size"}


@pytest.mark.parametrize("scheme", ["attention", "e2e", "ar", "sscc"])
def test_a_scheme_that_needs_text_says_so(items, grids, scheme):
    with pytest.raises(InputError, match=f"^{scheme} needs text, and this corpus holds tokens"):
        items(**grids, vocab_size=LEVELS).scheme(scheme)


def test_a_masked_model_of_its_own_needs_text(items, grids):
    with pytest.raises(InputError, match="model=roberta needs text"):
        items(**grids, vocab_size=LEVELS).scheme("rx-only,model=roberta")


def test_a_scheme_may_skip_the_tokens_and_cannot_change_what_was_sent(items, grids, levels):
    made = items(**grids, modality=levels)
    for outcome in made.send(Analog.__module__ + ":Analog", [80]):
        sent = np.reshape(outcome.trial.packet.ids, (8, 8)) / LEVELS
        assert (outcome.trial.packet.content == sent).all() and outcome.content == pytest.approx(sent, abs=1e-3)
    tokenlink.check_scheme(Analog, lossy=True, **grids, modality=levels)


def test_an_item_that_is_smuggled_or_misshapen_is_caught(grids, levels):
    class Smuggler(Analog):
        def transmit(self, packet, channel):
            Smuggler.hidden = packet.content.copy()
            return super().transmit(packet, channel)

        def receive(self, observation):
            return Reception(content=self.hidden)

    class Flat(Analog):
        def receive(self, observation):
            return Reception(content=super().receive(observation).content.flatten())

    for scheme, words in ((Smuggler, "separation"), (Flat, r"shape \[8, 8\]")):
        with pytest.raises(AssertionError, match=words):
            tokenlink.check_scheme(scheme, lossy=True, **grids, modality=levels)


def test_a_decoder_gets_whole_packets_of_real_tokens():
    assert tiny_modalities.Levels().render([8, LEVELS, 4], 4).tolist() == [[0.5, 0], [0.25, 0]]


def test_an_edited_modality_does_not_go_on_in_the_same_folder(cli, grids):
    file = Path(shutil.copy(tiny_modalities.__file__, "mine.py"))
    flags = ["--corpus", "tokens", "--path", grids["path"], "--modality", "mine.py:Levels", "--schemes", "rx-only"]
    assert cli("run", *flags, "--snr", 0, "--out", "out").status == 0
    file.write_text(file.read_text().replace("noise / 10", "noise / 20"))
    assert "code" in cli("run", "--config", "out/config.yaml").refusal


def test_results_on_other_counts_are_not_mixed(cli):
    Path("ids").mkdir()
    run = ["run", "--corpus", "tokens", "--path", "ids", "--vocab-size", LEVELS, "--schemes", "rx-only", "--out", "out"]
    np.save("ids/test.npy", smooth_ids(2))
    np.save("ids/train.npy", smooth_ids(5, seed=1))
    assert cli(*run, "--packets", 1, "--snr", 0).status == 0
    np.save("ids/train.npy", smooth_ids(5, seed=2))
    assert "counts" in cli(*run, "--packets", 2, "--snr", 0).refusal


def test_the_manuals_codec_runs_on_random_weights(cli, read_lines):
    torch.manual_seed(0)
    shape = {"hidden_size": 8, "num_filters": 2, "num_lstm_layers": 1, "upsampling_ratios": [5, 4], "codebook_size": 16}
    codec = transformers.EncodecModel(transformers.EncodecConfig(sampling_rate=400, target_bandwidths=[0.2], **shape))
    for layer in codec.quantizer.layers:
        layer.codebook.embed.normal_(std=0.1)
    codec.save_pretrained("codec")
    small = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1, "intermediate_size": 8}
    transformers.BertForMaskedLM(transformers.BertConfig(vocab_size=17, **small)).save_pretrained("masked")
    Path("clips").mkdir()
    for number, form in enumerate([(300,), (1000, 2)]):
        wavfile.write(f"clips/{number}.wav", 800, np.random.default_rng(number).integers(-99, 99, form, dtype=np.int16))
    flags = ["--modality", f"{EXAMPLE}:Encodec,codec=codec,masked_model=masked", "--path", "clips", "--packets", 2]
    finished = cli("run", *flags, "--schemes", "proposed", "--snr", -10, 60, "--channel", "awgn", "--out", "out")
    assert finished.status == 0, finished.err
    lines = read_lines("out")
    assert [line["token_error_rate"] == 0 for line in lines] == [False, False, True, True]
    assert lines[0]["signal_to_error_db"] != lines[2]["signal_to_error_db"]
    assert json.loads(Path("out/summary.json").read_text())["setting"]["packet_length"] == 40
    Path("clips/notes.txt").write_text("no sound")
    assert "notes.txt" in cli("run", *flags, "--packets", 3, "--schemes", "ml").refusal


def test_a_users_trainer_predicts_on_a_corpus_of_items(grids, levels):
    corpus = tokenlink.TrialDataModule(**grids, modality=levels).corpus
    trials = tokenlink.TrialDataModule(corpus, snr=[60], packets=2)
    trainer = lightning.Trainer(accelerator="cpu", logger=False, enable_progress_bar=False)
    (outcomes,) = trainer.predict(tokenlink.load_scheme("proposed", trials.link), datamodule=trials)
    assert len(outcomes) == 2 and all((each.content == each.trial.packet.content).all() for each in outcomes)
