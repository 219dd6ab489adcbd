"""Names for the array shapes that the numerics pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[Any] | slice

# Named arrays whose leading axis runs over data sets.
Data: TypeAlias = dict[str, Array]


def take(data: Data, rows: Rows) -> Data:
    return {name: values[rows] for name, values in data.items()}


def size_of(data: Data) -> int:
    return len(next(iter(data.values())))
