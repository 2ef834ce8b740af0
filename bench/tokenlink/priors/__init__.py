"""Masked, causal and unigram priors: the only code that runs a language model."""
