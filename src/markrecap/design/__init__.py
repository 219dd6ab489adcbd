"""Simulation and planning of studies."""

__all__: list[str] = []
