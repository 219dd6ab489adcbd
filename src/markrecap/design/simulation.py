"""How an estimator performs in one scenario: its bias, precision and coverage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from markrecap import catalog
from markrecap.core.arrays import Array
from markrecap.core.batch import Batch, Status
from markrecap.core.checks import checked_level, checked_whole
from markrecap.core.errors import InputError, NotEstimableError, choose, refuse_unknown
from markrecap.core.estimator import estimator as listed
from markrecap.core.result import Result
from markrecap.design import releases
from markrecap.design.scenario import Scenario

SCENARIOS: dict[str, Scenario] = {**releases.SCENARIOS}

_MAX_RUNS = 1_000_000
# Data sets fitted in one call, which bounds the memory used.
_CHUNK = 10_000


@listed(
    example={
        "estimator": "survival.paired_batch",
        "truth": {"released": [2000, 2000], "phi": [0.7, 0.9, 0.9], "p": [0.6, 0.6]},
    }
)
def simulate(
    *,
    estimator: str,
    truth: Mapping[str, Any],
    options: Mapping[str, Any] | None = None,
    interval: str | None = None,
    level: float = 0.95,
    runs: int = 1000,
    seed: int = 0,
) -> Result:
    """Simulate a study many times, and measure an estimator's bias, precision and coverage.

    For each parameter, the statistics are NAME_true, NAME_mean, NAME_bias (relative), NAME_sd,
    NAME_mean_se and NAME_coverage. Add _mc_error to a simulated figure's name for its Monte Carlo
    standard error.

    Parameters
    ----------
    estimator : the estimator's name, such as survival.paired_batch.
    truth : the study and its true rates. For survival from counts: released, phi (each reach) and
        p (each site).
    options : further arguments of the estimator, such as variance.
    interval : the interval method whose coverage is measured, if not the estimator's default.
    level : its confidence level.
    runs : the number of studies to simulate.
    seed : the seed of the random numbers.

    Examples
    --------
    >>> truth = {"released": [1000, 1000], "phi": [0.7, 0.9], "p": [0.5]}
    >>> study = simulate(estimator="survival.paired_removal", truth=truth)
    >>> round(study.statistics["phi_mean"], 1)
    0.7
    """
    scenario = SCENARIOS[choose("estimator", estimator, SCENARIOS)]
    known = scenario.read(_mapping("truth", truth))
    settings = _settings(estimator, scenario, {} if options is None else options)
    level, runs = checked_level(level), checked_whole("runs", runs, 2, _MAX_RUNS)
    rng = np.random.default_rng(checked_whole("seed", seed))

    true_values, chunks = scenario.true_values(known), []
    for done in range(0, runs, _CHUNK):
        batch = scenario.fit(scenario.draw(rng, known, min(_CHUNK, runs - done)), settings)
        chunks.append(_outcomes(batch, list(true_values), level, interval))
    outcomes = np.concatenate(chunks, axis=2)
    title = f"{estimator} in {runs:,} simulated studies"
    return _report(title, true_values, outcomes, f"{100 * level:g}% {batch.method_name(interval)}")


def _mapping(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a mapping of names to values, not {value!r}.")
    return value


def _settings(name: str, scenario: Scenario, options: Any) -> dict[str, Any]:
    refuse_unknown(_mapping("options", options), scenario.options, f"an option of {name}")
    arguments = catalog.find(name).arguments
    for option, value in options.items():
        arguments[option].check_option(value)
    return {option: options.get(option, arguments[option].default) for option in scenario.options}


def _outcomes(batch: Batch, names: list[str], level: float, interval: str | None) -> Array:
    """(parameter, 4, set): the estimate, SE and limits; NaN for a data set with no fit."""
    columns = [batch.names.index(name) for name in names]
    outcomes = np.array(
        [
            [batch.estimates[:, i], batch.se[:, i], *batch.limits(i, level, interval).T]
            for i in columns
        ]
    )
    for finding in batch.findings:
        if finding.status >= Status.FAILED:
            outcomes[:, :, finding.rows] = np.nan
    return outcomes


def _mean(values: Array) -> tuple[float, float]:
    """A mean and its Monte Carlo error."""
    if len(values) < 2:
        return np.nan, np.nan
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def _performance(true: float, outcomes: Array) -> dict[str, tuple[float, float]]:
    """Each measure with its Monte Carlo error, over the runs that gave an estimate."""
    estimates, se, lower, upper = outcomes[:, np.isfinite(outcomes[0])]
    mean, error = _mean(estimates)
    # Through the squares, so that the error of the SD does not assume normal estimates.
    square, square_error = _mean((estimates - mean) ** 2)
    sd = error * np.sqrt(len(estimates))
    return {
        "mean": (mean, error),
        "bias": (mean / true - 1, error / true) if true else (np.nan, np.nan),
        "sd": (sd, square_error / (2 * np.sqrt(square)) if square else 0.0),
        "mean_se": _mean(se[np.isfinite(se)]),
        "coverage": _mean(1.0 * ((lower <= true) & (true <= upper))),
    }


def _report(title: str, true_values: dict[str, float], outcomes: Array, interval: str) -> Result:
    estimated = np.isfinite(outcomes[:, 0])
    if estimated.sum(axis=1).max() < 2:
        raise NotEstimableError(
            "Fewer than two of the simulated studies gave an estimate: too few fish are seen."
        )
    figures, rows, error_rows = {}, [], []
    notes = [f"Coverage is of the {interval} interval, and bias is relative."]
    for (name, true), own in zip(true_values.items(), outcomes, strict=True):
        measures = _performance(true, own)
        figures[f"{name}_true"] = true
        for measure, (value, error) in measures.items():
            figures |= {f"{name}_{measure}": value, f"{name}_{measure}_mc_error": error}
        rows.append({"parameter": name, "true": true} | {m: v for m, (v, _) in measures.items()})
        error_rows.append({"parameter": name} | {m: e for m, (_, e) in measures.items()})
        if lacking := (np.isfinite(own[0]) & np.isnan(own[2:]).any(axis=0)).sum():
            notes.append(f"{name} had no interval in {lacking:,} runs, which count as misses.")

    share, error = _mean(np.where(estimated.all(axis=0), 0.0, 1.0))
    if share:
        notes.append("Each parameter's figures leave out the runs in which it had no estimate.")
    tabled = (*figures, "share_not_estimable_mc_error")
    figures |= {"share_not_estimable": share, "share_not_estimable_mc_error": error}
    batch = Batch(
        title,
        (),
        np.empty((1, 0)),
        np.empty((1, 0, 0)),
        ranges=(),
        statistics={name: np.array([value]) for name, value in figures.items()},
        unprinted=tabled,
        tables={"performance": pd.DataFrame(rows), "mc_error": pd.DataFrame(error_rows)},
    )
    return Result(batch, tuple(notes))
