"""Escapement from tag detections and spawner surveys."""

__all__: list[str] = []
