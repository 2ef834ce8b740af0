"""What the table is trained for: the right token where the channel allows, and else one of like meaning.

Its constants were chosen on validation text of both corpora, by chrF and an embedder that is not SIM's.
"""

import math
from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from tokenlink import Received
from tokenlink_baselines.codebook.table import Table, evidence_terms, symbol_terms

_CORPUS_SHARE = 0.37  # of the tokens sent; the others make the table serve text unlike the corpus
_GENERAL_SHARE = 0.55  # drawn by the general counts; the rest evenly, so that every token gets a place
_RARITY = 0.3  # a token counts for frequency^-_RARITY, since a rare word says more of a text
_LIKENESS_WEIGHT = 5.0  # of the cosine between the sent token's meaning and the posterior's mean one, against nats
_EXACTNESS_WEIGHT = 0.5  # of the packets with the best channel, whose tokens all count alike, so that they arrive whole
_EXACT_SHARE = 0.25  # those packets' share of a batch
_SCORED_A_PACKET = 20  # tokens; a packet's others only spend its energy
_RIVALS = 2600  # the posterior is over about this many tokens, the frequent ones always among them
_RIVAL_POWER = 0.7  # a rarer token is among them by frequency^_RIVAL_POWER, and stands for those that are not
_NEGLIGIBLE_NATS = 25.0  # a rival this far behind is held there, since denormal probabilities are slow
_FUNCTION_BITS = 7.0  # a token with less surprisal has no meaning of its own
_CONTENT_BITS = 12.0  # and one with more has it in full
_FORM_COMPONENTS = 3  # the embeddings' first principal components tell frequency and form, not meaning
_MEANING_COMPONENTS = 128
_ENERGY_FROM_BITS = 4.0  # a token starts with one unit of energy for each bit of surprisal above this
_MOST_START_ENERGY = 14.0
_DISTANCE_WEIGHT = 8.0  # off text, on top of _LIKENESS_WEIGHT; chosen on validation pictures, by PSNR


def meanings(embeddings: Tensor) -> Tensor:
    """Unit vectors [V, at most 128] whose cosines say how alike two tokens are, from a model's `embeddings`."""
    centred = F.normalize(embeddings - embeddings.mean(dim=0), dim=1)
    components = torch.linalg.eigh(torch.cov(centred.T)).eigenvectors.flip(1)
    return F.normalize(centred @ components[:, _FORM_COMPONENTS:][:, :_MEANING_COMPONENTS], dim=1)


def _drawn_by(weights: Tensor, count: int) -> Tensor:
    """Like every draw here it is made on the CPU, so that a seed gives the same training on any device."""
    return torch.multinomial(weights.cpu(), count, replacement=True).to(weights.device)


class Objective(nn.Module):
    """`corpus` and `general` [V] are the frequencies of the training text and of text at large."""

    filler: Tensor
    law: Tensor
    meaning: Tensor
    rival_chance: Tensor

    def __init__(self, corpus: Tensor, general: Tensor, embeddings: Tensor) -> None:
        super().__init__()
        filler = _GENERAL_SHARE * general + (1 - _CORPUS_SHARE - _GENERAL_SHARE) / len(general)
        law = _CORPUS_SHARE * corpus + filler
        rivalry = law**_RIVAL_POWER
        buffers = {
            "filler": filler,
            "law": law,
            "meaning": self._meanings(embeddings, law),
            "rival_chance": (_RIVALS * rivalry / rivalry.sum()).clamp(max=1),
        }
        for name, values in buffers.items():
            self.register_buffer(name, values, persistent=False)

    def _meanings(self, embeddings: Tensor, law: Tensor) -> Tensor:
        content = ((-law.log2() - _FUNCTION_BITS) / (_CONTENT_BITS - _FUNCTION_BITS)).clamp(0, 1)
        return meanings(embeddings) * content[:, None]

    def start(self, table: Table) -> None:
        """Tokens of like meaning start near each other, and rarer ones with more energy."""
        size, width = table.direction.shape
        alike = self.meaning[:, :width]
        alike = F.normalize(F.pad(alike, (0, width - alike.shape[1])), dim=1)
        direction = F.normalize(alike + torch.randn(size, width) / math.sqrt(width), dim=1) * math.sqrt(width)
        table.start_from(direction, (-self.law.log2() - _ENERGY_FROM_BITS).clamp(1, _MOST_START_ENERGY))

    def forward(self, table: Table, ids: Tensor, send: Callable[[Tensor], Received]) -> Tensor:
        fillers = _drawn_by(self.filler, ids.numel()).view_as(ids)
        ids = torch.where(torch.rand(ids.shape).to(ids.device) < _CORPUS_SHARE, ids, fillers)
        symbols = table(ids)
        received = send(symbols)
        weak, strong = self._positions(ids, (received.snr * symbols.abs().square()).detach().mean(dim=(1, 2)))
        scored = torch.cat([weak, strong])
        sent = ids.flatten()[scored]
        evidence = evidence_terms(received.y, received.gain, received.noise_var).flatten(0, 1)[scored]
        (rivals,) = (torch.rand(len(self.law)).to(ids.device) < self.rival_chance).nonzero(as_tuple=True)
        log_posterior = self._log_posterior(table, evidence, sent, rivals)
        nats = -log_posterior[:, 0]
        likeness = self._likeness(log_posterior[: len(weak)].exp(), sent[: len(weak)], rivals)
        meaning_loss = (nats[: len(weak)] - _LIKENESS_WEIGHT * likeness).mean()
        return meaning_loss + _EXACTNESS_WEIGHT * nats[len(weak) :].mean()

    def _positions(self, ids: Tensor, snr: Tensor) -> tuple[Tensor, Tensor]:
        """Flat positions to score, in the packets of lower and of the highest received `snr` [batch]."""
        places = torch.arange(ids.numel(), device=ids.device).view_as(ids)[snr.argsort()]
        exact = math.ceil(_EXACT_SHARE * len(ids))
        weak = places[: max(1, len(ids) - exact)]
        strong = places[-exact:]
        worth = self.law[ids.flatten()[weak.flatten()]] ** -_RARITY
        drawn = _drawn_by(worth, _SCORED_A_PACKET * len(weak))
        evenly = torch.randint(strong.numel(), (_SCORED_A_PACKET * len(strong),)).to(ids.device)
        return weak.flatten()[drawn], strong.flatten()[evenly]

    def _log_posterior(self, table: Table, evidence: Tensor, sent: Tensor, rivals: Tensor) -> Tensor:
        """[n, 1 + rivals], the sent token first."""
        own = (evidence * symbol_terms(table(sent))).sum(dim=1, keepdim=True) + self.law[sent, None].log()
        log_prior = (self.law[rivals] / self.rival_chance[rivals]).log()
        lead = torch.addmm(log_prior - own, evidence, symbol_terms(table(rivals)).T)
        lead = lead.masked_fill(rivals == sent[:, None], -math.inf).clamp_min(-_NEGLIGIBLE_NATS)
        return F.pad(lead, (1, 0)).log_softmax(dim=1)

    def _likeness(self, posterior: Tensor, sent: Tensor, rivals: Tensor) -> Tensor:
        """The expected cosine between the meanings of the sent and the received token, [n]."""
        meant = self.meaning[sent]
        cosines = torch.cat([meant.square().sum(dim=1, keepdim=True), meant @ self.meaning[rivals].T], dim=1)
        return (posterior * cosines).sum(dim=1)


class DistanceObjective(Objective):
    """For tokens that are not words: a wrong one costs the squared distance between the two `embeddings`."""

    def _meanings(self, embeddings: Tensor, law: Tensor) -> Tensor:
        """On their principal axes, and of mean square 1. Embeddings that are all alike stay at 0."""
        centred = embeddings - law @ embeddings
        axes = torch.linalg.eigh(centred.T @ (law[:, None] * centred)).eigenvectors.flip(1)
        return centred @ axes[:, :_MEANING_COMPONENTS] / (law @ centred.square().sum(dim=1)).sqrt().clamp_min(1e-12)

    def _likeness(self, posterior: Tensor, sent: Tensor, rivals: Tensor) -> Tensor:
        distances = torch.cdist(self.meaning[sent], self.meaning[rivals]).square()
        return -_DISTANCE_WEIGHT * (posterior[:, 1:] * distances).sum(dim=1)
