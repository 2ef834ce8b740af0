"""Left-to-right MAP detection with a causal language model."""
