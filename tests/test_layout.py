"""Imports flow one way, and estimators stay clear of R and plotting."""

import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src/markrecap"
# A package may import from those before it.
ORDER = [
    "core",
    "io",
    "ratio",
    "closed",
    "tagloss",
    "survival",
    "escapement",
    "datasets",
    "catalog",
    "design",
    "plot",
    "rbridge",
    "audit",
    "cli",
]
ONLY_IN = {"rpy2": "rbridge", "matplotlib": "plot"}
FILES = [path for path in sorted(SOURCE.rglob("*.py")) if path.parent != SOURCE]


@pytest.mark.parametrize("package", sorted({path.relative_to(SOURCE).parts[0] for path in FILES}))
def test_imports_flow_one_way(package):
    code = "".join(path.read_text("utf-8") for path in (SOURCE / package).rglob("*.py"))
    imported = set(re.findall(r"^\s*from markrecap(?:\.| import )(\w+)", code, re.M))
    assert imported <= set(ORDER[: ORDER.index(package) + 1])
    for library, home in ONLY_IN.items():
        assert package == home or not re.search(rf"^\s*(from|import) {library}", code, re.M)
