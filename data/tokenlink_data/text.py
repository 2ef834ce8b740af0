"""Names that were released from this module."""

from tokenlink_data.corpora.text import read_documents, text_splits
from tokenlink_data.files.decoding import decode_bytes

__all__ = ["decode_bytes", "read_documents", "text_splits"]
