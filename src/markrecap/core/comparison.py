"""Comparing and averaging likelihood fits to the same data (Burnham and Anderson 2002)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from markrecap.core.arrays import Array
from markrecap.core.batch import Batch, Finding, Observed, Status
from markrecap.core.checks import checked
from markrecap.core.errors import InputError, NotEstimableError, suggestion
from markrecap.core.estimator import result_of
from markrecap.core.intervals import Request, link_limits
from markrecap.core.result import Result

Fits: TypeAlias = Mapping[str, Result] | Sequence[Result]


def _observed(name: str, fit: Any) -> Observed:
    if not isinstance(fit, Result):
        raise InputError(f"{name!r} must be an estimator's result, not {type(fit).__name__}.")
    if fit._batch.observed is None or fit.aic is None:
        raise InputError(f"{name!r} ({fit.estimator or fit.title}) has no likelihood to compare.")
    return fit._batch.observed


def _comparable(fits: Fits) -> dict[str, Result]:
    if isinstance(fits, Mapping):
        named = {str(name): fit for name, fit in fits.items()}
    elif isinstance(fits, list | tuple):
        named = {f"model {i}": fit for i, fit in enumerate(fits, 1)}
    else:
        raise InputError(f"fits must be a list or dict of results, not {type(fits).__name__}.")
    if not named:
        raise InputError("fits is empty: give the results to compare.")
    (first, ours), *others = ((name, _observed(name, fit)) for name, fit in named.items())
    for name, theirs in others:
        if theirs.kind != ours.kind:
            raise InputError(
                f"{first!r} and {name!r} have different kinds of likelihood ({ours.kind}; "
                f"{theirs.kind}), whose values cannot be compared."
            )
        for key in ours.counts | theirs.counts:
            shared = key in ours.counts and key in theirs.counts
            if not (shared and np.array_equal(ours.counts[key], theirs.counts[key])):
                raise InputError(
                    f"{first!r} and {name!r} were fitted to different data: {key} differs."
                )
    return named


def _checked_c_hat(c_hat: Any) -> float:
    value = checked("c_hat", c_hat, "non_negative")
    if value < 1:
        raise InputError(f"c_hat is {value:g}: it must be at least 1. Use 1 for a lower estimate.")
    return value


def compare_models(fits: Fits, c_hat: float = 1) -> pd.DataFrame:
    """Rank fits to the same data by AICc, or by QAICc if ``c_hat`` exceeds 1, best first.

    The columns are model, n_params, loglik, AIC, AICc, (QAICc,) delta and weight. With K
    parameters and sample size n, AICc = -2 loglik + 2Kn / (n - K - 1). QAICc divides loglik by
    ``c_hat`` and adds 1 to K. ``fits`` maps names to results; a list is named "model 1" onwards.
    """
    named, c_hat = _comparable(fits), _checked_c_hat(c_hat)
    n = float(_observed(*next(iter(named.items()))).sample_size[0])
    table = pd.DataFrame(
        [(name, fit.n_params, fit.loglik, fit.aic) for name, fit in named.items()],
        columns=["model", "n_params", "loglik", "AIC"],
    )
    criteria = {"AICc": 1.0} | ({"QAICc": c_hat} if c_hat > 1 else {})
    for criterion, inflation in criteria.items():
        k = table["n_params"] + int(inflation > 1)
        if n <= k.max() + 1:
            raise NotEstimableError(
                f"{criterion} needs a sample size above {k.max() + 1} for {k.max()} parameters, "
                f"and it is {n:g}."
            )
        score = table[criterion] = -2 * table["loglik"] / inflation + 2 * k * n / (n - k - 1)
    table["delta"] = score - score.min()
    table["weight"] = special.softmax(-table["delta"].to_numpy() / 2)
    return table.sort_values("delta", kind="stable", ignore_index=True)


def likelihood_ratio_test(simple: Result, general: Result, c_hat: float = 1) -> Result:
    """Test a model against a more general one of which it is a special case.

    ``statistics`` holds chi_square (twice the gain in log-likelihood, over ``c_hat``), df and
    p_value. That the models are nested is yours to ensure.
    """
    _comparable({"simple": simple, "general": general})
    c_hat = _checked_c_hat(c_hat)
    df = (general.n_params or 0) - (simple.n_params or 0)
    if df <= 0:
        raise InputError(
            f"general has {general.n_params} estimable parameters and simple has "
            f"{simple.n_params}: general must have more."
        )
    low, high = simple.loglik or 0.0, general.loglik or 0.0
    if high < low - 1e-6 - 1e-11 * abs(low):
        raise InputError(
            f"general fits worse than simple (log-likelihood {high:.6f} against {low:.6f}): the "
            "models are not nested, or general is not at its maximum."
        )
    chi_square = 2 * max(high - low, 0) / c_hat
    figures = {"chi_square": chi_square, "df": df, "p_value": special.chdtrc(df, chi_square)}
    batch = Batch.of_statistics("Likelihood-ratio test", figures)
    notes = []
    if {simple.status, general.status} != {"ok"}:
        notes.append("An estimate is on a boundary, so P is approximate.")
    return Result(batch, tuple(notes), inputs={"c_hat": c_hat})


def _parts(name: str) -> tuple[str, list[str]]:
    """The stem and labels: phi[1,sex=F] is "phi" with "1" and "sex=F"."""
    stem, bracket, labels = name.partition("[")
    if not (bracket and name.endswith("]")):
        return name, []
    return stem, [label.strip() for label in labels[:-1].split(",")]


def _covers(general: str, detailed: str) -> bool:
    (stem, labels), (other, more) = _parts(general), _parts(detailed)
    return stem == other and set(labels) <= set(more)


def _supplier(name: str, own: Sequence[str]) -> str | None:
    """The parameter that stands for ``name`` in a model, if exactly one is the closest."""
    if name in own:
        return name
    able = [candidate for candidate in own if _covers(candidate, name)]
    closest = [candidate for candidate in able if all(_covers(rival, candidate) for rival in able)]
    return closest[0] if len(closest) == 1 else None


def _crossed(left: str, right: str) -> str | None:
    """The least detailed name that both cover: phi[1] and phi[sex=F] give phi[1,sex=F]."""
    if _covers(right, left):
        return left
    if _covers(left, right):
        return right
    (stem, ours), (other, theirs) = _parts(left), _parts(right)
    labels = sorted(dict.fromkeys(ours + theirs), key=lambda label: "=" in label)
    factors = {label.rpartition("=")[0] for label in labels}
    return f"{stem}[{','.join(labels)}]" if stem == other and len(factors) == len(labels) else None


def _shared_names(models: Sequence[Sequence[str]]) -> list[str]:
    names = list(models[0])
    for own in models[1:]:
        crossed = (_crossed(left, right) for left in names for right in own)
        names = list(dict.fromkeys(filter(None, crossed)))
    names = [name for name in names if all(_supplier(name, own) for own in models)]
    return [
        name
        for name in names
        if all(name in own for own in models)
        or not any(_covers(name, other) and not _covers(other, name) for other in names)
    ]


def _link(values: Array, se: Array, ranges: Array, request: Request) -> Array:
    rows = [request.index]
    least, greatest = ranges[request.index]
    return link_limits(values[rows], se[rows], least, greatest, request.level)


def model_average(
    fits: Fits, parameters: str | Sequence[str] | None = None, c_hat: float = 1
) -> Result:
    """Average estimates over models by their AICc or QAICc weights.

    The covariance is unconditional: the weighted mean of ``c_hat`` times each model's own, plus
    the spread of the estimates between models (Burnham and Anderson 2004).

    A model that lacks ``phi[1,sex=F]`` supplies ``phi[1]``, ``phi[sex=F]`` or ``phi``. By default
    ``parameters`` are the most detailed names that every model can supply.
    """
    named, table = _comparable(fits), compare_models(fits, c_hat)
    own = {model: fit._batch.names for model, fit in named.items()}
    if parameters is None:
        names = _shared_names(list(own.values()))
    else:
        wanted = parameters if np.iterable(parameters) else [parameters]
        names = [wanted] if isinstance(wanted, str) else list(dict.fromkeys(map(str, wanted)))
    if not names:
        raise InputError("There is no parameter to average: every model must supply it.")

    values, covariances, ends, pinned = [], [], [], np.zeros(len(names), dtype=bool)
    for model, fit in named.items():
        suppliers = [_supplier(name, own[model]) for name in names]
        if None in suppliers:
            name = names[suppliers.index(None)]
            raise InputError(
                f"{model!r} has no single parameter for {name!r}. {suggestion(name, own[model])}"
            )
        rows, batch = [own[model].index(str(name)) for name in suppliers], fit._batch
        values.append(batch.estimates[0, rows])
        covariances.append(np.nan_to_num(batch.covariance[0][np.ix_(rows, rows)], posinf=np.inf))
        ends.append([[np.ravel(side)[0] for side in batch.ranges[row]] for row in rows])
        pinned |= np.isnan(batch.se[0, rows]) & ~np.isin(np.array(suppliers), fit.fixed)

    weights = table.set_index("model")["weight"][list(named)].to_numpy()
    with np.errstate(all="ignore"):
        estimates = np.where(np.isfinite(values), values, np.nan)
        # Measured from one model, so that a value on which all agree comes back exactly.
        mean = estimates[0] + weights @ (estimates - estimates[0])
        gaps = estimates - mean
        spread = float(c_hat) * np.array(covariances) + gaps[:, :, None] * gaps[:, None, :]
        covariance = np.einsum("m,mij->ij", weights, spread)
    known = np.diagonal(covariance) > 0
    covariance[~np.outer(known, known)] = np.nan
    ranges = np.column_stack([np.min(ends, axis=0)[:, 0], np.max(ends, axis=0)[:, 1]])

    lost, labels = np.isnan(mean), np.array(names)
    cautions = (
        (lost, "Some model has no finite estimate of {}, so there is no average.", Status.OK),
        (
            pinned & ~lost,
            "Some model puts {} on a boundary and adds no variance of its own, so the SE may be "
            "too small.",
            Status.BOUNDARY,
        ),
    )
    batch = Batch(
        "Model-averaged estimates",
        tuple(names),
        mean[None],
        covariance[None],
        ranges=tuple(map(tuple, ranges)),
        default_interval="link",
        intervals={"link": partial(_link, mean, np.sqrt(np.diagonal(covariance)), ranges)},
        findings=tuple(
            Finding.saying(note.format(", ".join(labels[rows])), status)
            for rows, note, status in cautions
            if rows.any()
        ),
        tables={"models": table},
    )
    return result_of(batch)
