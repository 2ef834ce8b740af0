"""The baselines of the paper. They plug into the harness by entry point, as anyone's scheme does."""

__all__: list[str] = []
