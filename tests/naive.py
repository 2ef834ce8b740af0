"""The paper's algorithm in plain loops, on the stock model. It shares no code with the product."""

import math

import torch
import transformers


class Paper:
    def __init__(self, folder):
        self.model = transformers.AutoModelForMaskedLM.from_pretrained(folder).eval()
        self.tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
        self.mask, self.size = self.tokenizer.mask_token_id, len(self.tokenizer)
        self.bits = math.ceil(math.log2(self.size))
        self.symbols = torch.tensor([self._qpsk(token) for token in range(self.size)], dtype=torch.complex128)

    def _qpsk(self, token):
        bits = format(token, f"0{self.bits}b") + "0" * (self.bits % 2)
        return [
            complex(1 - 2 * int(i), 1 - 2 * int(q)) / math.sqrt(2) for i, q in zip(bits[::2], bits[1::2], strict=True)
        ]

    @torch.no_grad()
    def log_prior(self, ids, position):
        framed = [self.tokenizer.cls_token_id, *ids, self.tokenizer.sep_token_id]
        framed[position + 1] = self.mask
        return self.model(torch.tensor([framed])).logits[0, position + 1].double().log_softmax(-1)

    def order(self, ids):
        """Each step's position and log q."""
        context, left = list(ids), list(range(len(ids)))
        while left:
            best = min(left, key=lambda position: entropy(self.log_prior(context, position)))
            yield best, float(self.log_prior(context, best)[ids[best]])
            context[best] = self.mask
            left.remove(best)

    def masked(self, ids, snr, average):
        def log_ok(sent):
            return sent * self.bits * math.log1p(-math.erfc(math.sqrt(snr * len(ids) / sent / 2)) / 2)

        chosen, masks, sends = [], [], []
        for position, log_q in self.order(ids):
            if len(chosen) == len(ids) - 1:
                break
            masks.append(log_ok(len(ids) - len(chosen) - 1) + log_q)
            sends.append(log_ok(len(ids) - len(chosen)))
            if sum(sends) > sum(masks) if average else sends[-1] > masks[-1]:
                break
            chosen.append(position)
        return chosen

    def receive(self, ids, masked, draw, snr_db, eta, rounds=5):
        """The tokens, and the updates per token."""
        noise_var, gain = 10 ** (-snr_db / 10), draw.fading * math.sqrt(len(ids) / (len(ids) - len(masked)))
        likelihoods = []
        for position, noise in enumerate(draw.noise.view(len(ids), -1)):
            y = gain * self.symbols[ids[position]] + math.sqrt(noise_var) * noise
            distance = (y - gain * self.symbols).abs().square().sum(-1)
            likelihoods.append(torch.zeros(self.size) if position in masked else -distance / noise_var)
        estimate = [self.mask if n in masked else int(row.argmax()) for n, row in enumerate(likelihoods)]
        active, updates = [n for n, row in enumerate(likelihoods) if entropy(row) >= eta], 0
        for _ in range(rounds):
            posteriors = {n: likelihoods[n] + self.log_prior(estimate, n) for n in active}
            estimate = [int(posteriors[n].argmax()) if n in active else token for n, token in enumerate(estimate)]
            updates += len(active)
            active = [n for n in active if entropy(posteriors[n]) >= eta]
        return estimate, updates / len(ids)


def entropy(scores):
    return float(torch.special.entr(scores.double().softmax(-1)).sum()) / math.log(2)
