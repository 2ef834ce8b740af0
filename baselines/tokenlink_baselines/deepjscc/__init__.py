"""An analog autoencoder for pictures."""
