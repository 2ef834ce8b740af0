"""The conventional system for pictures: WebP, then 5G LDPC."""
