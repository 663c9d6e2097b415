"""The command line: parse, call, print."""

from femage.cli.program import main

__all__ = ["main"]
