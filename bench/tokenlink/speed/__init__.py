"""The speed benchmark and the cost of each approximation."""
