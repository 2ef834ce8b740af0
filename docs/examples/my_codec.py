"""An audio codec from `transformers` as a modality: `tokenlink run --modality my_codec.py:Encodec --path FOLDER`."""

import torch
from scipy.io import wavfile
from scipy.signal import resample_poly
from transformers import AutoModelForMaskedLM, EncodecModel

import tokenlink


def signal_to_error_db(sent, received):
    """The power of a recording over that of its error, up to 100 dB."""
    return float(-10 * ((sent - received).square().sum() / sent.square().sum().clamp_min(1e-10) + 1e-10).log10())


class MaskedCodes(torch.nn.Module):
    """A masked model that was trained on the codec's ids, with the id V as its mask."""

    def __init__(self, name):
        super().__init__()
        self.model = AutoModelForMaskedLM.from_pretrained(name)

    def forward(self, ids, rows, columns):
        return self.model(ids).logits[rows, columns, :-1]


class Encodec(tokenlink.Modality):
    """A packet is the first second of a WAV file, with a row of tokens for each codebook."""

    kind = "audio"
    suffix = ".wav"
    measures = (signal_to_error_db,)

    def __init__(self, codec: str = "facebook/encodec_24khz", masked_model: str | None = None):
        self.codec = EncodecModel.from_pretrained(codec)
        self.masked_model = masked_model
        self.vocab_size = self.codec.config.codebook_size
        self.rate = self.codec.config.sampling_rate

    def encode(self, item):
        return self.codec.encode(item[None, None]).audio_codes

    def decode(self, ids):
        return self.codec.decode(ids.view(1, 1, -1, self.codec.config.frame_rate), [None]).audio_values[0, 0]

    def row_length(self, length):
        return self.codec.config.frame_rate

    def prior(self):
        return MaskedCodes(self.masked_model) if self.masked_model else None

    def read(self, file):
        rate, samples = wavfile.read(file)
        mono = samples[:rate].reshape(-1, samples[0].size).mean(axis=1)
        sound = torch.tensor(resample_poly(mono - mono.mean(), self.rate, rate), dtype=torch.float32)
        return torch.nn.functional.pad(sound / sound.abs().max().clamp_min(1e-10), (0, self.rate - len(sound)))

    def save(self, item, file):
        wavfile.write(file, self.rate, item.numpy())
