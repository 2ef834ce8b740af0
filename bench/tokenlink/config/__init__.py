"""Typed settings, from defaults, YAML and flags. Imports nothing heavy."""
