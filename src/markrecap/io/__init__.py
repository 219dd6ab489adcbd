"""Reading and writing files."""

from markrecap.io.histories import read_histories
from markrecap.io.ptagis import read_ptagis
from markrecap.io.typed_tables import read_table

__all__ = ["read_histories", "read_ptagis", "read_table"]
