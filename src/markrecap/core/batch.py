"""Estimates for many data sets: what a vectorised estimator returns. One fit is a batch of one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from markrecap.core.arrays import Array, Data, Mask
from markrecap.core.checks import MAX_REPLICATES, checked_level, checked_whole
from markrecap.core.errors import InputError, choose
from markrecap.core.intervals import IntervalMethod, Request, log_limits, normal_limits
from markrecap.core.likelihood import Maximum
from markrecap.core.profile import profile_limits


class Status(IntEnum):
    """How far a fit can be trusted, from best to worst. From FAILED on there is no estimate."""

    OK = 0
    BOUNDARY = 1
    UNBOUNDED = 2
    FAILED = 3
    NOT_ESTIMABLE = 4
    INVALID = 5


class Finding(NamedTuple):
    """Something to tell the user about some data sets. ``{name}`` is filled in from each."""

    rows: Mask
    status: Status
    template: str

    def message(self, values: Mapping[str, Array], row: int | np.intp) -> str:
        return self.template.format_map({name: array[row] for name, array in values.items()})


@dataclass(frozen=True)
class Batch:
    title: str
    names: tuple[str, ...]
    estimates: Array  # (set, parameter)
    covariance: Array  # (set, parameter, parameter)
    # No limit is reported outside these: one (least, greatest) pair for each parameter.
    ranges: tuple[tuple[Any, Any], ...]
    default_interval: str = "normal"
    # "normal" and "log" are always offered, and need not be given.
    intervals: Mapping[str, IntervalMethod] = field(default_factory=dict)
    statistics: Data = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    loglik: Array | None = None
    n_params: int | None = None

    @property
    def se(self) -> Array:
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    @property
    def methods(self) -> dict[str, IntervalMethod]:
        return {
            "normal": partial(normal_limits, self.estimates, self.se),
            "log": partial(log_limits, self.estimates, self.se),
            **self.intervals,
        }

    def method_name(self, method: str | None) -> str:
        if method is None:
            return self.default_interval
        name = choose("the interval method", method, [*self.methods, "wald"])
        return "normal" if name == "wald" else name

    def limits(
        self,
        index: int,
        level: float,
        method: str | None = None,
        seed: float | None = None,
        replicates: float | None = None,
    ) -> Array:
        """One parameter's limits for each data set: (set, 2)."""
        name = self.method_name(method)
        resampling = {}
        if seed is not None:
            resampling["seed"] = checked_whole("seed", seed)
        if replicates is not None:
            resampling["replicates"] = checked_whole("replicates", replicates, 100, MAX_REPLICATES)
        if resampling and not name.startswith(("bootstrap", "monte_carlo")):
            raise InputError(f"The {name} interval is not random: it takes no {min(resampling)}.")
        with np.errstate(all="ignore"):
            limits = self.methods[name](Request(checked_level(level), index, **resampling))
        least, greatest = (np.reshape(side, (-1, 1)) for side in self.ranges[index])
        return np.clip(limits, least, greatest)


class Vectorised(NamedTuple):
    """An estimator over arrays. Both steps take the data and the estimator's options."""

    # Finds the data sets that cannot be fitted.
    screen: Callable[[Data, Mapping[str, Any]], Iterable[Finding]]
    fit: Callable[[Data, Mapping[str, Any]], Batch]


def likelihood_batch(
    title: str,
    fit: Maximum,
    ranges: tuple[tuple[Any, Any], ...],
    findings: Iterable[Finding] = (),
) -> Batch:
    """Maximum-likelihood fits, with profile intervals and a finding for each that failed."""
    optimum = fit.optimum
    failures = (
        Finding(~optimum.converged, Status.FAILED, "The search for the maximum did not converge."),
        Finding(
            optimum.converged & ~optimum.definite,
            Status.NOT_ESTIMABLE,
            "The likelihood is flat at its maximum, so these data cannot separate the parameters.",
        ),
    )
    return Batch(
        title,
        fit.model.names,
        fit.estimates(),
        fit.covariance(),
        ranges,
        default_interval="profile",
        intervals={"profile": partial(profile_limits, fit)},
        findings=(*failures, *findings),
        loglik=fit.loglik(),
        n_params=len(fit.model.names),
    )
