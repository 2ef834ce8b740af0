"""Flags and commands. Nothing heavy is imported until a command runs."""

from tokenlink.cli.entry import main

__all__ = ["main"]
