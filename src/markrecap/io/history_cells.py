"""The history and frequency columns, which capture histories and tag codes share."""

import re
from typing import Any

import numpy as np
import pandas as pd

from markrecap.core.arrays import Array
from markrecap.core.checks import broken_rules
from markrecap.core.errors import InputError
from markrecap.io.tables import place

HISTORY_NAMES = ("history", "ch", "cap_hist", "capture_history", "encounter_history")
FREQ_NAMES = ("freq", "frequency", "count")
# A float keeps no more digits than this.
_EXACT_FLOATS = 1e16
# ="0011" and '0011 keep a spreadsheet from dropping zeros, and 1011.0 has been a float.
_WRAPPED = re.compile(r"""="(\w+)"|'(\w+)|(\d+)\.0""")


def as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell)) if cell < _EXACT_FLOATS else f"{cell:E}"
    text = str(cell).strip()
    return "".join(found.groups("")) if (found := _WRAPPED.fullmatch(text)) else text


def frequencies(table: pd.DataFrame, name: str) -> Array:
    cells = table[name]
    if cells.dtype.kind in "iuf":
        freq = cells.to_numpy(dtype=float, na_value=np.nan)
    else:
        # As text, True and dates are not numbers.
        numbers = pd.to_numeric(cells.astype(str), errors="coerce")
        freq = numbers.to_numpy(dtype=float, na_value=np.nan)
    if np.isnan(freq).any():
        row = np.isnan(freq).argmax()
        cell = cells.astype(object).iloc[row]
        fault = "missing" if _is_blank(cell) else f"{cell!r}, not a number"
        raise InputError(f"In {place(table, row)}, {name} is {fault}.")
    # Any negative but R's missing integer counts removed fish.
    sizes = np.where(freq == np.iinfo(np.int32).min, freq, np.abs(freq))
    for broken, rule in broken_rules(sizes, "count", fractional=True):
        if broken.any():
            row = broken.argmax()
            raise InputError(f"In {place(table, row)}, {name} is {freq[row]:.15g}: {rule}.")
    return freq


def _is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True
