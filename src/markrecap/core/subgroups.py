"""Fish sorted into groups by their covariates, and the names of each group's parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from markrecap.core.checks import as_list
from markrecap.core.errors import InputError, choose
from markrecap.core.formulas import label


def subgroup_columns(by: Any, columns: list[str]) -> list[str]:
    """The distinct columns that the argument ``by`` names."""
    names = [] if by is None else as_list(by)
    if names and not columns:
        raise InputError(f"by is {by!r}, but the histories have no covariates.")
    return list(dict.fromkeys(choose("by", name, columns) for name in names))


def group_codes(frame: pd.DataFrame, columns: Sequence[str]) -> Any:
    """A number for each distinct combination of the columns, in their sorted order."""
    if not columns:
        return np.zeros(len(frame), dtype=np.intp)
    return frame.groupby(list(columns), observed=True).ngroup().to_numpy()


def cells_of(frame: pd.DataFrame, columns: Sequence[str]) -> tuple[Any, pd.DataFrame]:
    """Each row's cell, and the distinct combinations of the columns, sorted."""
    index = group_codes(frame, columns)
    first = np.unique(index, return_index=True)[1]
    return index, frame[list(columns)].iloc[first].reset_index(drop=True)


def labels_of(cells: pd.DataFrame) -> list[list[str]]:
    """Such as ["sex=F", "age=3"] for each row."""
    columns = [[f"{name}={label(value)}" for value in cells[name]] for name in cells]
    return [[column[row] for column in columns] for row in range(len(cells))]


def named(stem: str, labels: Sequence[str]) -> str:
    return f"{stem}[{','.join(labels)}]" if labels else stem


def names_of(stem: str, cells: pd.DataFrame) -> list[str]:
    """Such as "N[sex=F]" for each row, or the stem alone if there are no columns."""
    return [named(stem, labels) for labels in labels_of(cells)]
