"""Lightning training for schemes that learn."""
