"""Counts from published studies. Each function's docstring gives its source."""

from markrecap.datasets.abundance import metolius, smith_river

__all__ = ["metolius", "smith_river"]
