"""Config, sweep, result store, resume and W&B."""
