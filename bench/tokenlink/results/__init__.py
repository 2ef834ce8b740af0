"""A run folder: its files, their upgrades, its summary and its leaderboard."""
