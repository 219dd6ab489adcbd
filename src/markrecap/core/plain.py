"""Values as Python's built-in types, which survive reticulate, rpy2 and JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def to_builtins(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return to_builtins(value.to_dict("list"))
    if isinstance(value, Mapping):
        return {str(key): to_builtins(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return to_builtins(value.tolist())
    if isinstance(value, list | tuple | range):
        return [to_builtins(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    # A result that was another's input. Its class cannot be imported here, as it imports this.
    if hasattr(value, "_as_input"):
        return to_builtins(value._as_input())
    return str(value)


def to_json(value: Any) -> str:
    """Strict JSON, which has no NaN or infinity: they become null and "Infinity"."""
    return json.dumps(_finite(to_builtins(value)), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value
