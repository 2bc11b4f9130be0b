"""The `imcblocks` command: argument handling only."""

from imcblocks.cli.app import main

__all__ = ["main"]
