"""Which tokens to leave out, and when to stop."""
