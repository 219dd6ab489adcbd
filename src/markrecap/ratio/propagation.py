"""From the values and slopes of some functions to a result that can itself be combined."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from markrecap.core.arrays import Array
from markrecap.core.batch import Batch, Finding, Status
from markrecap.core.errors import NotEstimableError
from markrecap.core.intervals import normal_limits
from markrecap.core.result import Result
from markrecap.ratio import limits
from markrecap.ratio.estimates import Lineage, is_fitted, traced

COVARIANCE_HELP = """
    covariance : one number for two estimates, or the whole matrix as a list of rows. By default,
        estimates are independent unless they come from the same result.
"""


def _doubts(named: Mapping[str, Any], variances: Array) -> Iterator[Finding]:
    """Only an estimate and its SE are carried, which may not describe a fit on a boundary."""
    for (name, estimate), variance in zip(named.items(), variances, strict=True):
        fit = estimate[0] if is_fitted(estimate) and not isinstance(estimate, Result) else estimate
        if isinstance(fit, Result) and fit.status != "ok":
            yield Finding.saying(
                f"{name} comes from a fit whose status is {fit.status}, so its SE may understate "
                "its uncertainty, and this interval with it. See that fit's notes.",
                Status.OK if variance else Status.BOUNDARY,
            )


@dataclass(frozen=True)
class Inputs:
    values: Array
    covariance: Array
    lineage: Lineage
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, named: Mapping[str, Any], covariance: Any) -> "Inputs":
        values, lineage = traced(named, covariance)
        spread = lineage.covariance()
        return cls(values, spread, lineage, tuple(_doubts(named, np.diag(spread))))

    @property
    def se(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @property
    def pairs(self) -> list[list[float]]:
        return np.column_stack([self.values, self.se]).tolist()

    def batch(
        self,
        title: str,
        names: Sequence[str],
        estimates: Array,
        lineage: Lineage,
        over_draws: limits.OverDraws | None,
        numbers: Mapping[str, Any],
        *,
        logit: bool = True,
    ) -> Batch:
        """``numbers`` restates the arguments that may hold results."""
        covariance = lineage.covariance()
        se = np.sqrt(np.diag(covariance))
        if not (np.isfinite(estimates).all() and np.isfinite(covariance).all()):
            raise NotEstimableError(f"{', '.join(names)} or its SE is too large to compute.")
        methods: dict[str, Any] = {
            "delta": partial(normal_limits, estimates[None], se[None]),
            "log": partial(limits.linked, np.inf, estimates, se),
        }
        if logit:
            methods["logit"] = partial(limits.linked, 1, estimates, se)
        if over_draws:
            methods["monte_carlo"] = partial(
                limits.monte_carlo, over_draws, self.values, self.covariance
            )
        exact = "No input has an SE, so all are taken as known exactly."
        return Batch(
            title,
            tuple(names),
            estimates[None],
            covariance[None],
            ranges=((-np.inf, np.inf),) * len(names),
            intervals=methods,
            findings=self.findings or (() if self.se.any() else (Finding.saying(exact),)),
            details=replace(lineage, numbers={**numbers, "covariance": self.covariance}),
        )
