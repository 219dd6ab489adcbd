"""Limits for abundance from the hypergeometric distribution of the recaptures."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from markrecap.closed.formulas import Counts
from markrecap.core.arrays import Array, Data, Mask
from markrecap.core.errors import InputError
from markrecap.core.intervals import Request
from markrecap.core.likelihood import UNBOUNDED, Likelihood
from markrecap.core.profile import profile_limits
from markrecap.core.special import log_hypergeometric

_MAX_CELLS = 2_000_000


class Hypergeometric(Likelihood):
    names = ("N",)
    logged = frozenset(names)

    def loglik(self, parameters: Sequence[Any], data: Data) -> Any:
        return log_hypergeometric(parameters[0], *Counts(**data))

    def start(self, data: Data) -> Sequence[Any]:
        return [data["marked"] * data["examined"] / data["recaptured"]]

    def bounds(self, data: Data) -> Sequence[tuple[Any, Any]]:
        return [(Counts(**data).fish_seen, UNBOUNDED)]


def profile(counts: Counts, request: Request) -> Array:
    return profile_limits(Hypergeometric().fit(counts._asdict()), request)


def inverted(counts: Counts, own_share: float, request: Request) -> Array:
    """The whole numbers N at which neither tail of the recaptures is too small.

    ``own_share`` is how much of the observed count's probability each tail takes: 1 for the exact
    interval, 1/2 for mid-P.
    """
    if any((count != np.floor(count)).any() for count in counts):
        raise InputError("Exact and mid-P intervals need whole counts: use the profile interval.")
    reach = _reach(counts)
    limits = np.empty((len(reach), 2))
    block = max(1, int(_MAX_CELLS // reach.max(initial=1)))
    for start in range(0, len(reach), block):
        rows = slice(start, start + block)
        limits[rows] = _invert(Counts(*(count[rows] for count in counts)), own_share, request)
    return limits


def _reach(counts: Counts) -> Array:
    """How far from the observed count the distribution can matter, near either limit."""
    marked, examined, recaptured = counts
    smallest_cell = np.minimum(recaptured, np.minimum(marked, examined) - recaptured)
    return np.ceil(16 * np.sqrt(smallest_cell) + 60)


def _tails(population: Array, counts: Counts) -> tuple[Array, Array, Array]:
    """The probabilities of fewer recaptures than observed, of as many, and of more."""
    marked, examined, recaptured = (count[:, None] for count in counts)
    unseen = population[:, None] - marked - examined + recaptured
    k = np.arange(_reach(counts).max())
    # Ratios of neighbouring probabilities stay exact where log-factorials of N would not.
    up = (marked - recaptured - k).clip(0) * (examined - recaptured - k).clip(0)
    up /= (recaptured + k + 1) * (unseen + k + 1)
    down = (recaptured - k).clip(0) * (unseen - k).clip(0)
    down /= (marked - recaptured + k + 1) * (examined - recaptured + k + 1)
    logs = np.log([down, up]).cumsum(axis=2)
    peak = logs.max(axis=(0, 2), initial=0)
    (fewer, more), same = np.exp(logs - peak[:, None]).sum(axis=2), np.exp(-peak)
    total = fewer + same + more
    return fewer / total, same / total, more / total


def _invert(counts: Counts, own_share: float, request: Request) -> Array:
    tail = request.tails[0]

    def large_enough(population: Array) -> Mask:
        fewer, same, _ = _tails(population, counts)
        return fewer + own_share * same >= tail

    def too_large(population: Array) -> Mask:
        _, same, more = _tails(population, counts)
        return more + own_share * same < tail

    lower = _least_where(large_enough, counts.fish_seen)
    upper = _least_where(too_large, counts.fish_seen) - 1
    return np.column_stack([lower, np.where(counts.recaptured == 0, np.inf, upper.clip(lower))])


def _least_where(holds: Callable[[Array], Mask], least: Array) -> Array:
    """The first whole number from ``least`` at which a monotone condition holds."""
    below, above = least - 1, np.full_like(least, UNBOUNDED)
    while True:
        middle = np.floor(
            np.where(above > 4 * least, np.sqrt(above * (below + 1)), (above + below) / 2)
        )
        searching = (middle > below) & (middle < above)
        if not searching.any():
            return above
        met = holds(np.maximum(middle, least))
        above = np.where(searching & met, middle, above)
        below = np.where(searching & ~met, middle, below)
