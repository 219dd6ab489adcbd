"""Abundance of a closed population."""

from markrecap.closed.assumptions import equal_marked_fraction
from markrecap.closed.two_sample import bailey, chapman, petersen, ricker

__all__ = ["bailey", "chapman", "equal_marked_fraction", "petersen", "ricker"]
