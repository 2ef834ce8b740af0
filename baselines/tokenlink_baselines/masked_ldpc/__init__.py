"""Masking and a channel code, for the tokens of pictures."""
