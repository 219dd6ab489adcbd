"""Each listed estimator's formula and assumptions, in words."""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple


class Description(NamedTuple):
    formula: tuple[str, ...]
    symbols: str
    assumptions: tuple[str, ...]
    # The manual's page, without ".md".
    page: str


@cache
def descriptions() -> dict[str, Description]:
    """By the estimator's full name."""
    families = tomllib.loads(Path(__file__).with_name("methods.toml").read_text("utf-8"))
    sentences = families.pop("assumptions")
    return {
        f"{family}.{name}": Description(
            tuple(entry["formula"]),
            entry["symbols"],
            tuple(sentences[key] for key in entry["assumes"]),
            entry["page"],
        )
        for family, entries in families.items()
        for name, entry in entries.items()
    }
