"""A canonical Huffman code over a whole vocabulary, with a word that ends the message."""

from collections.abc import Sequence

from bitarray import bitarray, decodetree
from bitarray.util import canonical_huffman

_END = -1


class HuffmanCode:
    """`probs` are the tokens' frequencies, all above zero. `end_prob` is that of the end word."""

    def __init__(self, probs: Sequence[float], end_prob: float) -> None:
        self._words: dict[int, bitarray] = canonical_huffman({_END: end_prob, **dict(enumerate(probs))})[0]
        self._tree = decodetree(self._words)

    def length(self, token: int) -> int:
        return len(self._words[token])

    def to_drop(self, ids: Sequence[int], bits: int) -> list[int]:
        """Positions to leave out so that the rest fit in `bits`: longest codeword first, and the later of equals."""
        excess = sum(map(self.length, [*ids, _END])) - bits
        dropped = []
        for position in sorted(range(len(ids)), key=lambda i: (self.length(ids[i]), i), reverse=True):
            if excess <= 0:
                break
            dropped.append(position)
            excess -= self.length(ids[position])
        return dropped

    def encode(self, ids: Sequence[int], bits: int) -> list[int]:
        """Exactly `bits` bits: the tokens, then the end word over and over, in case the decoder misses one."""
        message = bitarray()
        message.encode(self._words, ids)
        return (message + self._words[_END] * (bits // self.length(_END) + 1))[:bits].tolist()

    def decode(self, bits: Sequence[int], most: int) -> list[int]:
        """The tokens that any bits spell, `most` at most.

        The message ends at an end word that is followed by another, or by nothing. A lone one is a channel error.
        """
        words: list[int] = []
        try:
            for word in bitarray(list(bits)).decode(self._tree):
                if word == _END and words[-1:] == [_END]:
                    break
                words.append(word)
        except ValueError:  # the bits ran out inside a codeword
            pass
        return [word for word in words if word != _END][:most]
