"""Scores of received text, and their intervals."""
