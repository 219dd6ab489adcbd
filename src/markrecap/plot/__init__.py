"""Plots of results. Each takes and returns matplotlib axes."""

__all__: list[str] = []
