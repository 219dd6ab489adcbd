"""Survival from releases and recaptures: the nine models of Skalski and Griswold (2006)."""

__all__: list[str] = []
