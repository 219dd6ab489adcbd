"""What the simulator needs to know about an estimator."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from markrecap.core.arrays import Data
from markrecap.core.batch import Batch


class Scenario(NamedTuple):
    # Checks the user's truth, and returns it as `draw` and `true_values` take it.
    read: Callable[[Mapping[str, Any]], Any]
    draw: Callable[[np.random.Generator, Any, int], Data]
    # By parameter name. A parameter that is left out is not summarised.
    true_values: Callable[[Any], dict[str, float]]
    fit: Callable[[Data, Mapping[str, Any]], Batch]
    # The arguments of the estimator that a user may set.
    options: tuple[str, ...] = ()
