"""Simulation and planning of studies."""

from markrecap.design.simulation import simulate

__all__ = ["simulate"]
