"""BERTScore: each token is matched with the one that is most like it in the other text."""

from functools import lru_cache

import torch
import transformers
from torch import Tensor

from tokenlink.metrics.parts import Frame
from tokenlink.networks import checks, hub
from tokenlink.networks.packed import pack_linears
from tokenlink_data.errors import InputError

# The layers that BERTScore's authors chose for these models.
_LAYERS = {
    "FacebookAI/roberta-base": 10,
    "FacebookAI/roberta-large": 17,
    "roberta-large": 17,
    "FacebookAI/xlm-roberta-base": 9,
    "distilbert/distilbert-base-uncased": 5,
    "google-bert/bert-base-multilingual-cased": 9,
    "google-bert/bert-base-uncased": 9,
    "microsoft/deberta-xlarge-mnli": 40,
}
# A packet's tokens take about 400 kB.
_REMEMBERED_TEXTS = 64


class BertScore:
    """BERTScore's F1 as torchmetrics gives it, without idf weights or rescaling. No text is cut.

    Args:
        model: An encoder, by Hub name or folder.
        layer: Whose output is compared, from 1. By default the one that BERTScore's authors chose, or else the last.
    """

    title = "BERTScore"
    low = 0.0
    high = 1.0
    higher_is_better = True

    def __init__(
        self, model: str = "FacebookAI/roberta-base", layer: int | None = None, device: torch.device | str = "cpu"
    ) -> None:
        name = hub.canonical(model)
        config = hub.load_config(name)
        layers = config.num_hidden_layers
        self._layer = _LAYERS.get(name, layers) if layer is None else layer
        if not 0 <= self._layer <= layers:
            raise InputError(f"bertscore,layer={layer}, but {name} has {layers} layers; choose one of them")
        self._tokenizer = hub.load_vocabulary(name).tokenizer
        self._frame = Frame(lambda text: self._encode(text)["input_ids"], checks.window(config, self._tokenizer))
        network = hub.load(transformers.AutoModel.from_pretrained, name, **hub.AS_WRITTEN).eval()
        self._network = network.get_encoder() if config.is_encoder_decoder else network
        self._device = torch.device("cpu")
        with hub.explained(name):
            checks.require_weights(name, network, lambda: self._tokens("the house will vote tomorrow."))
        self._device = torch.device(device)
        pack_linears(self._network.to(device))
        self._provenance = {"model": name, "revision": hub.revision(name), "layer": str(self._layer)}
        self._sent_tokens = lru_cache(_REMEMBERED_TEXTS)(self._tokens)

    def provenance(self) -> dict[str, str]:
        return self._provenance

    def __call__(self, sent: str, received: str) -> float:
        """A perfect copy scores 1, and an empty text 0."""
        if sent == received:
            return 1.0
        wanted = self._sent_tokens(sent)
        found = self._tokens(received)
        if not len(wanted) or not len(found) or not received.strip():
            return 0.0
        cosines = (wanted @ found.T).clamp(0, 1)
        recall = float(cosines.amax(dim=1).mean())
        precision = float(cosines.amax(dim=0).mean())
        return 2 * precision * recall / (precision + recall) if precision + recall else 0.0

    def _encode(self, text: str) -> dict[str, list[int]]:
        return dict(self._tokenizer(text, split_special_tokens=True, return_special_tokens_mask=True, verbose=False))

    @torch.no_grad()
    def _tokens(self, text: str) -> Tensor:
        """A unit vector for each of the text's own tokens, [tokens, width]."""
        encoded = self._encode(text)
        ids = torch.tensor(encoded["input_ids"], dtype=torch.long, device=self._device)
        own = torch.tensor(encoded["special_tokens_mask"], device=self._device) == 0
        if not own.any():
            return torch.zeros(0, 0)
        states = []
        for positions in self._frame.parts(encoded["input_ids"]):
            with torch.autocast(self._device.type, enabled=False):
                output = self._network(input_ids=ids[None, positions], output_hidden_states=True)
            states.append(output.hidden_states[self._layer][0, own[positions]])
        return torch.nn.functional.normalize(torch.cat(states), dim=-1)
