"""p(token | context): masked models, causal models and counts."""
