"""The learned corrector of ML decisions."""
