"""The `imcblocks` command: argument handling only."""

from imcblocks.cli.commands import main

__all__ = ["main"]
