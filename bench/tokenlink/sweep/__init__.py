"""Running schemes: batches, ranks, devices, the line-up, progress and `send`."""
