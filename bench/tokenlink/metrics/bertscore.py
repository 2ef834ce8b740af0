"""BERTScore: each token is matched with the one that is most like it in the other text."""

import logging
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import torch
import transformers
from torch import Tensor, nn

from tokenlink.metrics.figures import MEASURE_TITLES
from tokenlink.metrics.parts import Frame
from tokenlink.networks import checks, hub
from tokenlink.networks.packed import pack_linears
from tokenlink_data.errors import InputError

log = logging.getLogger(__name__)


class _Shape(NamedTuple):
    """What tells a model from others by its config, since a folder does not know the name that it was saved from."""

    family: str
    layers: int
    width: int
    tokens: int
    tuned_on_mnli: bool = False


# The usual models, as the `bert-score` package names them, and the layer that it takes of each.
_USUAL = {
    _Shape("bert", 12, 768, 30522): ("bert-base-uncased", 9),
    _Shape("bert", 24, 1024, 30522): ("bert-large-uncased", 18),
    _Shape("bert", 12, 768, 119547): ("bert-base-multilingual-cased", 9),
    _Shape("bert", 12, 768, 21128): ("bert-base-chinese", 8),
    _Shape("bert", 12, 768, 32000): ("dbmdz/bert-base-turkish-cased", 10),
    _Shape("bert", 12, 768, 31090): ("allenai/scibert_scivocab_uncased", 8),
    _Shape("distilbert", 6, 768, 30522): ("distilbert-base-uncased", 5),
    _Shape("distilbert", 6, 768, 119547): ("distilbert-base-multilingual-cased", 5),
    _Shape("roberta", 6, 768, 50265): ("distilroberta-base", 5),
    _Shape("roberta", 12, 768, 50265): ("roberta-base", 10),
    _Shape("roberta", 24, 1024, 50265): ("roberta-large", 17),
    _Shape("roberta", 24, 1024, 50265, tuned_on_mnli=True): ("roberta-large-mnli", 19),
    _Shape("xlm-roberta", 12, 768, 250002): ("xlm-roberta-base", 9),
    _Shape("xlm-roberta", 24, 1024, 250002): ("xlm-roberta-large", 17),
    _Shape("deberta", 12, 768, 50265): ("microsoft/deberta-base", 9),
    _Shape("deberta", 12, 768, 50265, tuned_on_mnli=True): ("microsoft/deberta-base-mnli", 9),
    _Shape("deberta", 24, 1024, 50265): ("microsoft/deberta-large", 16),
    _Shape("deberta", 24, 1024, 50265, tuned_on_mnli=True): ("microsoft/deberta-large-mnli", 18),
    _Shape("deberta", 48, 1024, 50265): ("microsoft/deberta-xlarge", 18),
    _Shape("deberta", 48, 1024, 50265, tuned_on_mnli=True): ("microsoft/deberta-xlarge-mnli", 40),
    _Shape("bart", 6, 768, 50265): ("facebook/bart-base", 6),
    _Shape("bart", 12, 1024, 50265): ("facebook/bart-large", 10),
    _Shape("bart", 12, 1024, 50264): ("facebook/bart-large-cnn", 10),
    _Shape("bart", 12, 1024, 50265, tuned_on_mnli=True): ("facebook/bart-large-mnli", 11),
    _Shape("t5", 6, 512, 32128): ("t5-small", 6),
    _Shape("t5", 12, 768, 32128): ("t5-base", 11),
    _Shape("t5", 24, 1024, 32128): ("t5-large", 23),
}
# Where the families of BERT, DistilBERT, T5 and BART keep their layers.
_STACKS = ("encoder.layer", "transformer.layer", "block", "layers")
# A packet's tokens take about 400 kB.
_REMEMBERED_TEXTS = 64


class _Tokens(NamedTuple):
    """A text's unit `vectors` [tokens, width]. Any can be a match, but only the `counted` [tokens] look for one."""

    vectors: Tensor
    counted: Tensor


class BertScore:
    """BERTScore's F1 as the `bert-score` package gives it, without idf weights or rescaling. No text is cut.

    Args:
        model: An encoder, by Hub name or folder.
        layer: Whose output is compared, from 1. By default the one that the package takes, or else the last.
        prefix_space: Put a space before each text, as the package did for RoBERTa until transformers 5.
    """

    title = MEASURE_TITLES["bertscore"]
    low = 0.0
    high = 1.0
    higher_is_better = True
    version = 2
    needs_modality = "text"

    def __init__(
        self,
        model: str = "FacebookAI/roberta-base",
        layer: int | None = None,
        device: torch.device | str = "cpu",
        prefix_space: bool = False,
    ) -> None:
        name = hub.canonical(model)
        config = hub.load_config(name)
        layers = config.num_hidden_layers
        self._layer = _default_layer(name, config) if layer is None else layer
        if not 0 <= self._layer <= layers:
            raise InputError(f"bertscore,layer={layer}, but {name} has {layers} layers; choose one of them")
        self._prefix = " " if prefix_space else ""
        self._tokenizer = hub.load_vocabulary(name).tokenizer
        self._uncounted = {self._tokenizer.cls_token_id, self._tokenizer.sep_token_id}
        self._frame = Frame(self._encode, checks.window(config, self._tokenizer))
        network = hub.load(transformers.AutoModel.from_pretrained, name, **hub.AS_WRITTEN).eval()
        self._network = network.get_encoder() if config.is_encoder_decoder else network
        self._ends_at_layer = _drop_layers_after(self._layer, self._network)
        self._device = torch.device("cpu")
        with hub.explained(name):
            checks.require_weights(name, network, lambda: self._tokens("the house will vote tomorrow.").vectors)
        self._device = torch.device(device)
        pack_linears(self._network.to(device), few_rows=False)
        self._provenance = {"model": name, "revision": hub.revision(name), "layer": str(self._layer)}
        self._sent_tokens = lru_cache(_REMEMBERED_TEXTS)(self._tokens)

    def provenance(self) -> dict[str, str]:
        return self._provenance

    def __call__(self, sent: str, received: str) -> float:
        """A perfect copy scores 1, and an empty text 0."""
        if sent == received:
            return 1.0
        if not self._has_tokens(sent) or not self._has_tokens(received):
            return 0.0
        wanted = self._sent_tokens(sent)
        found = self._tokens(received)
        cosines = (wanted.vectors @ found.vectors.T).cpu()
        recall = float(cosines.amax(dim=1)[wanted.counted].mean())
        precision = float(cosines.amax(dim=0)[found.counted].mean())
        return 2 * precision * recall / (precision + recall) if min(precision, recall) > 0 else 0.0

    def _encode(self, text: str, framed: bool = True) -> list[int]:
        """As in the package, `[SEP]` in a text is the special token."""
        return list(self._tokenizer.encode(self._prefix + text.strip(), add_special_tokens=framed, verbose=False))

    def _has_tokens(self, text: str) -> bool:
        return bool(text.strip()) and not self._uncounted.issuperset(self._encode(text, framed=False))

    @torch.no_grad()
    def _tokens(self, text: str) -> _Tokens:
        """The vectors are on the network's device, and `counted` is on the CPU."""
        ids = self._encode(text)
        parts = [[ids[position] for position in positions] for positions in self._frame.parts(ids)]
        vectors = nn.functional.normalize(torch.cat([self._states(part) for part in parts]), dim=-1)
        return _Tokens(vectors, torch.tensor([token not in self._uncounted for part in parts for token in part]))

    def _states(self, ids: list[int]) -> Tensor:
        batch = torch.tensor([ids], device=self._device)
        with torch.autocast(self._device.type, enabled=False):
            output = self._network(input_ids=batch, output_hidden_states=not self._ends_at_layer)
        return (output.last_hidden_state if self._ends_at_layer else output.hidden_states[self._layer])[0]


def _default_layer(name: str, config: Any) -> int:
    """The package's for the usual model of this shape, whatever this one is called."""
    layers = int(config.num_hidden_layers)
    tuned_on_mnli = "entailment" in (str(label).lower() for label in config.id2label.values())
    shape = _Shape(config.model_type, layers, config.hidden_size, config.vocab_size, tuned_on_mnli)
    if shape not in _USUAL:
        log.warning("bertscore knows no best layer of %s, and takes the last; add ,layer=N to choose one", name)
        return layers
    usual, layer = _USUAL[shape]
    if not name.endswith(usual):
        log.info("bertscore takes layer %d of %s, which has the shape of %s", layer, name, usual)
    return layer


def _drop_layers_after(layer: int, network: nn.Module) -> bool:
    """Whether they were found. The package drops them too, so a final norm, such as T5's, follows the chosen layer."""
    for path in _STACKS:
        with suppress(AttributeError):
            stack = network.get_submodule(path)
            if isinstance(stack, nn.ModuleList):
                del stack[layer:]
                return True
    return False
