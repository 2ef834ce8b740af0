"""Likelihoods and a prior in, tokens out."""
