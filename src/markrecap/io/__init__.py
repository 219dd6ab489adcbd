"""Reading and writing files."""

from markrecap.io.histories import read_histories

__all__ = ["read_histories"]
