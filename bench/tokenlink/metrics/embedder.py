"""Sentence embeddings of texts of any length."""

import torch
from sentence_transformers import SentenceTransformer
from torch import Tensor

from tokenlink.networks import hub
from tokenlink.networks.packed import pack_linears
from tokenlink_data.vocabulary import Vocabulary


class Embedder:
    """A sentence-transformers model that never cuts its input.

    A text past the model's window is embedded in equal parts, and the parts are averaged. Each text runs alone and in
    fp32, so that a score never depends on what else was in a batch.
    """

    def __init__(self, name: str, device: torch.device) -> None:
        self._model = hub.load(SentenceTransformer, name, device=str(device)).eval()
        pack_linears(self._model)
        self.revision = hub.revision(name)
        self._vocabulary = Vocabulary(self._model.tokenizer)
        self._window = self._model.max_seq_length - 2
        self._device = device

    @torch.no_grad()
    def __call__(self, text: str) -> Tensor:
        """A unit vector on the host, or a single zero for a text with no tokens."""
        ids = torch.tensor(self._vocabulary.encode(text), dtype=torch.long)
        if not len(ids):
            return torch.zeros(1)
        parts = ids.tensor_split(-(-len(ids) // self._window))
        total = torch.stack([self._embed(part.tolist()) for part in parts]).sum(dim=0)
        return torch.nn.functional.normalize(total, dim=0).cpu()

    def _embed(self, ids: list[int]) -> Tensor:
        tokenizer = self._vocabulary.tokenizer
        framed = torch.tensor([[tokenizer.cls_token_id, *ids, tokenizer.sep_token_id]], device=self._device)
        with torch.autocast(self._device.type, enabled=False):
            output = self._model({"input_ids": framed, "attention_mask": torch.ones_like(framed)})
        return torch.nn.functional.normalize(output["sentence_embedding"][0].float(), dim=0)
