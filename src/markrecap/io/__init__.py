"""Reading and writing files."""

from markrecap.io.histories import read_histories
from markrecap.io.ptagis import read_ptagis

__all__ = ["read_histories", "read_ptagis"]
