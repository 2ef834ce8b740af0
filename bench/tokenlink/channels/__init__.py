"""What happens to symbols between the transmitter and the receiver."""
