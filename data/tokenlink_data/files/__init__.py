"""Bytes to documents: archives, encodings, tables and records."""
