"""A learned table of symbols for each token."""
