"""Tables from delimited text or from memory, with each row's position kept for error messages."""

import csv
import os
from collections.abc import Collection, Mapping, Sequence
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markrecap.core.errors import InputError
from markrecap.io.files import read_text

_MISSING = ("", "NA", "NaN", "nan", "N/A", "#N/A")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def read_table(source: Any) -> pd.DataFrame:
    """A new table from a CSV file, a DataFrame or a mapping of columns.

    A file's cells are all text, so that leading zeros survive; ``with_numbers`` converts them.
    The index holds each row's line or position, for ``place``.
    """
    if is_path(source):
        table = _from_file(Path(source))
    else:
        table = _from_memory(source)
        table.index = pd.RangeIndex(1, len(table) + 1, name="row")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The table has more than one column named {repeated!r}.")
    return table


def place(table: pd.DataFrame, position: int | np.intp) -> str:
    """Where a row came from: "row 3" or "fish.csv, line 4"."""
    return f"{table.index.name} {table.index[int(position)]}"


def line_index(path: Path, lines: Sequence[int]) -> "pd.Index[int]":
    return pd.Index(lines, dtype=int, name=f"{path}, line")


def find_column(table: pd.DataFrame, names: Sequence[str]) -> str | None:
    """The column that has the earliest of these lower-case names, whatever its case."""
    for name in names:
        found = [column for column in table.columns if str(column).strip().lower() == name]
        if len(found) > 1:
            raise InputError(f"Both {found[0]!r} and {found[1]!r} could be {names[0]}: rename one.")
        if found:
            return found[0]
    return None


def with_numbers(table: pd.DataFrame, keep: Collection[str] = ()) -> pd.DataFrame:
    """A table of text, with blanks missing and its columns of numbers converted."""
    result = table.copy()
    for name in table.columns.difference(list(keep)):
        cells = table[name].mask(table[name].isin(_MISSING))
        distinct = pd.Series(cells.dropna().unique(), dtype=str)
        # A leading zero marks a code, such as a tag number or an antenna.
        is_code = distinct.str.match(r"0\d").any()
        is_number = pd.to_numeric(distinct, errors="coerce").notna().all()
        result[name] = pd.to_numeric(cells) if is_number and not is_code else cells
    return result


def _from_memory(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source.copy()
    if not isinstance(source, Mapping):
        raise InputError(
            "A table must be a file's path, a DataFrame or a dict of columns, "
            f"not {type(source).__name__}."
        )
    columns = {name: _column(values) for name, values in source.items()}
    if len({len(values) for values in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
        raise InputError(f"The table's columns must be equally long, but {lengths}.")
    return pd.DataFrame(columns, copy=True)


def _column(values: Any) -> Any:
    if isinstance(values, pd.Series):
        return values.reset_index(drop=True)
    if isinstance(values, str) or not np.iterable(values):
        return [values]
    is_flat_array = isinstance(values, np.ndarray | pd.Categorical) and values.ndim == 1
    return values if is_flat_array else list(values)


def _from_file(path: Path) -> pd.DataFrame:
    reader = csv.reader(StringIO(read_text(path)), skipinitialspace=True, strict=True)
    rows = {}
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                rows[reader.line_num] = cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}, is not valid CSV: {error}.") from None
    if not rows:
        raise InputError(f"{path} is empty.")
    header = rows.pop(min(rows))
    for line, cells in rows.items():
        if len(cells) != len(header):
            raise InputError(
                f"{path}, line {line}, has {len(cells)} fields but the header has {len(header)}."
            )
    table = pd.DataFrame(list(rows.values()), line_index(path, list(rows)), header, dtype=str)
    # R's row names, and a spreadsheet's trailing commas, make columns with no name.
    return table.loc[:, table.columns != ""]
