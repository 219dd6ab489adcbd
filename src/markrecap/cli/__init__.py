"""The ``markrecap`` command."""

from markrecap.cli.entry import main

__all__ = ["main"]
