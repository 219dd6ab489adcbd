"""The fewest fish that meet a target of precision."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from markrecap.core.arrays import Array
from markrecap.core.checks import MAX_COUNT, checked, checked_list
from markrecap.core.errors import InputError, choose
from markrecap.core.estimator import estimator as listed
from markrecap.core.result import Result
from markrecap.design import plan_model
from markrecap.design.cases import checked_mapping
from markrecap.design.plan_model import Planner, Target, Truth, plan_result, precision_figures

# Sizes fitted together at each step of the search.
_POINTS = 32


class _Effort(NamedTuple):
    least: int
    most: int
    truth_at: Callable[[float], Truth]


@listed(
    example={
        "estimator": "closed.chapman",
        "truth": {"N": 10000, "marked": 1000},
        "vary": "examined",
        "target_cv": 0.1,
    },
    parameters=plan_model.DESIGN_HELP + plan_model.TARGET_HELP,
)
def sample_size(
    *,
    estimator: str,
    truth: Mapping[str, Any],
    vary: str,
    target_cv: float | None = None,
    target_half_width: float | None = None,
    target_relative_half_width: float | None = None,
    options: Mapping[str, Any] | None = None,
    parameter: str | None = None,
    level: float = 0.95,
) -> Result:
    """The fewest fish to tag, examine or release for a target of precision.

    Precision is from expected counts. The statistics are sample_size and the precision that it
    gives. If no number of fish is enough, the error says how near one can get.

    Parameters
    ----------
    {parameters}
    vary : the count to find: marked, single_tagged, double_tagged, examined, released (the size of
        every release) or one release, such as released[2].

    Examples
    --------
    >>> truth = {"N": 10000, "marked": 1000}
    >>> plan = sample_size(estimator="closed.chapman", truth=truth, vary="examined", target_cv=0.1)
    >>> round(plan.statistics["sample_size"], -2)
    800.0
    """
    planner = Planner.of(estimator, options, parameter)
    target = Target.among(
        level,
        cv=target_cv,
        half_width=target_half_width,
        relative_half_width=target_relative_half_width,
    )
    if target is None:
        raise InputError("Give target_cv, target_half_width or target_relative_half_width.")
    truth, survival = checked_mapping("truth", truth), planner.estimator.startswith("survival.")
    effort = _releases(truth, vary) if survival else _samples(planner, truth, vary)

    def measure(sizes: Array) -> Array:
        return target.measure(planner.expected([effort.truth_at(size) for size in sizes]))

    sizes = np.unique(np.geomspace(effort.least + 1, effort.most + 1, _POINTS).round()) - 1
    values = measure(sizes)
    if values.min() > target.value:
        raise target.out_of_reach(values.min(), f"with {vary} up to {effort.most:,}")
    # Down from the best size: tiny samples can have small SEs that mean nothing.
    failing = np.flatnonzero(values[: values.argmin()] > target.value)
    short, enough = sizes[failing[-1] :][:2] if len(failing) else (sizes[0], sizes[0])
    while enough - short > 1:
        sizes = np.unique(np.linspace(short, enough, _POINTS).round())
        met = np.r_[False, measure(sizes[1:-1]) <= target.value, True]
        short, enough = sizes[np.flatnonzero(~met)[-1] :][:2]

    fits, notes = planner.appraise(effort.truth_at(enough))
    figures = {"sample_size": enough} | precision_figures(fits.estimate[0], fits.se[0], level)
    title = f"Fewest fish ({vary}) for {target.figure} {target.value:g} in {fits.name}"
    return plan_result(title, figures, notes)


def _releases(truth: Truth, vary: str) -> _Effort:
    if "released" not in truth:
        raise InputError("truth needs released, with a number for each release.")
    released = checked_list("released", truth["released"], "count")
    names = [f"released[{i}]" for i in range(1, len(released) + 1)]
    choose("vary", vary, ["released", *names])
    varied = np.array([vary in (name, "released") for name in names])
    return _Effort(
        1, int(MAX_COUNT), lambda size: {**truth, "released": np.where(varied, size, released)}
    )


def _samples(planner: Planner, truth: Truth, vary: str) -> _Effort:
    choose("vary", vary, plan_model.COUNTS)
    if "N" not in truth:
        raise InputError("truth needs N.")
    held = {
        name: checked(name, truth[name], "count", fractional=True)
        for name in ("N", *plan_model.COUNTS)
        if name in truth and name != vary
    }
    in_groups = sum(held.get(name, 0) for name in plan_model.TAG_GROUPS)
    least, most = 1.0, planner.most_fish(held["N"])
    if vary == "marked":
        least = max(1, in_groups)
    elif vary != "examined":
        most = held.get("marked", most - in_groups)
        least = 0 if vary == "single_tagged" and (in_groups or "marked" in held) else 1
    if least > most:
        raise InputError(f"The other counts in truth leave no room for {vary} in N fish.")
    return _Effort(int(np.ceil(least)), int(most), lambda size: {**truth, vary: size})
