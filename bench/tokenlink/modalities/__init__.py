"""What is sent: text, or any items that a tokeniser turns into ids."""
