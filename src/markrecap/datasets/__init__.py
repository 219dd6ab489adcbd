"""Counts from published studies. Each function's docstring gives its source."""

from markrecap.datasets.abundance import metolius, smith_river
from markrecap.datasets.marking import marking_methods
from markrecap.datasets.resightings import metolius_surveys
from markrecap.datasets.surveys import smith_river_surveys

__all__ = ["marking_methods", "metolius", "metolius_surveys", "smith_river", "smith_river_surveys"]
