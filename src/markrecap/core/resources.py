"""Where the shipped audit files and R scripts are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """``validation`` or ``r_reference``: inside the package in a wheel, at the root in a clone."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parents[1] / folder
