"""Token ids that were made elsewhere."""

from tokenlink.modalities.base import Modality


class TokenIds(Modality):
    """Ids without their tokeniser. Token errors are the measure, and counts are the prior."""

    def __init__(self, vocab_size: int) -> None:
        self.vocab_size = vocab_size
