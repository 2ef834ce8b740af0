"""The pictures corpus: a folder of them, as tensors, crops and packets."""
