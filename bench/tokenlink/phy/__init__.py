"""Bits, QAM, channels, likelihoods and error formulas. Knows no language model."""
