"""What the simulator needs to know about an estimator."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from markrecap.core.arrays import Array, Data, Mask, size_of
from markrecap.core.batch import Batch
from markrecap.core.errors import InputError, refuse_unknown

Options = Mapping[str, Any]
# None stands for a generator that returns each draw's mean.
Chance = np.random.Generator | None


def _all_usable(data: Data, options: Options) -> Mask:
    return np.ones(size_of(data), dtype=bool)


class Scenario(NamedTuple):
    # The names that a truth may hold.
    parts: tuple[str, ...]
    # From the user's truth, the options and the generator's name, to the checked truth that
    # `draw`, `expected` and `true_values` take: a tuple of numbers, arrays and text.
    read: Callable[[Mapping[str, Any], Options, str], Any]
    draw: Callable[[Chance, Any, int], Data]
    # By parameter name. A parameter that is left out is not summarised.
    true_values: Callable[[Any], dict[str, float]]
    fit: Callable[[Data, Options], Batch]
    # The arguments that a user may set.
    options: tuple[str, ...] = ()
    # Which data sets `fit` may be given.
    usable: Callable[[Data, Options], Mask] = _all_usable
    generators: tuple[str, ...] = ("fish",)
    # Whether the data of different truths can share a batch.
    poolable: bool = False
    # The most data sets drawn at a time. Changing it changes what a seed gives.
    chunk: int = 4096

    def expected(self, truth: Any) -> Data:
        """One data set of expected counts, for a truth from `read`."""
        return self.draw(None, truth, 1)


def binomial(rng: Chance, fish: Array, chance: Any) -> Array:
    if rng is None:
        return fish * chance
    return np.asarray(rng.binomial(fish.astype(np.int64), chance), dtype=float)


def check_parts(truth: Mapping[str, Any], known: Collection[str], needed: Collection[str]) -> None:
    refuse_unknown(truth, known, "part of the truth")
    if missing := [name for name in needed if name not in truth]:
        raise InputError(f"truth needs {', '.join(missing)}.")
