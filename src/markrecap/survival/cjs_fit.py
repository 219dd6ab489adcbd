"""Fitting the Cormack-Jolly-Seber model: by maximum likelihood, or in closed form."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from markrecap.core.arrays import Array, Data
from markrecap.core.batch import Batch, Finding, Observed, Status
from markrecap.core.derived import Derived, Quantity
from markrecap.core.errors import InputError, NotEstimableError
from markrecap.core.formulas import Formula
from markrecap.core.likelihood import stack
from markrecap.survival import reach_model
from markrecap.survival.cjs_data import Kinds
from markrecap.survival.cjs_model import CormackJollySeber
from markrecap.survival.cjs_rates import Constant, Fixed, Rate, time_table
from markrecap.survival.cjs_report import Product, Reporter, derive

# Beyond this, profiling every parameter makes a printout slow.
MOST_PROFILED = 25


class Specification(NamedTuple):
    phi: Formula
    p: Formula
    link: str
    p_link: str
    lengths: Array
    occasion_covariates: Mapping[str, Any]
    fixed: Sequence[Fixed]
    cumulative: bool


class FittedRates(NamedTuple):
    """(kind, interval), with survival over the whole interval."""

    phi: Array
    p: Array
    entries: Array


def build(kinds: Kinds, spec: Specification) -> Reporter:
    """The model, with one of the last pair of rates held at 1 if only their product is known."""
    at_risk, size = kinds.entries.cumsum(axis=1) > 0, len(spec.lengths)

    def rate(name: str, fixed: Sequence[Fixed]) -> Rate:
        formula, link = (spec.phi, spec.link) if name == "phi" else (spec.p, spec.p_link)
        times = time_table(name, spec.occasion_covariates, size)
        return Rate(name, formula, link, kinds.fish, times, at_risk, fixed)

    phi, p = rate("phi", spec.fixed), rate("p", spec.fixed)
    model, greatest = CormackJollySeber(phi, p, spec.lengths), np.inf if spec.link == "log" else 1.0
    if not model.names:
        raise InputError("fixed covers every parameter, which leaves nothing to estimate.")
    rank = model.structural_rank()
    if rank < len(model.names) and (phi.free & p.free)[at_risk[:, -1], -1].all():
        for held, last in (("p", size + 1), ("phi", size)):
            reduced = rate(held, [*spec.fixed, Fixed("", held, {"time": str(last)}, 1.0)])
            simpler = CormackJollySeber(
                *((phi, reduced) if held == "p" else (reduced, p)), spec.lengths
            )
            if len(simpler.names) < len(model.names) and simpler.structural_rank() == rank:
                return Reporter(simpler, kinds, phi if held == "p" else p, greatest)
    return Reporter(model, kinds, None, greatest)


def maximum_likelihood(kinds: Kinds, spec: Specification, observed: Observed) -> Batch:
    reporter = build(kinds, spec)
    model, data = (
        reporter.model,
        {name: counts[None] for name, counts in kinds.tallies._asdict().items()},
    )
    if spec.fixed and not np.isfinite(model.loglik(list(stack(model.start(data), 1)), data)[0]):
        raise InputError("The values in fixed make some of the observed histories impossible.")
    fit = model.fit(data)
    given = [Quantity(rule.name, Constant(rule.value), 0.0, 1.0) for rule in spec.fixed]
    quantities = reporter.quantities(spec.cumulative)
    derived = derive(fit, quantities + given)
    saturated = model.phi.saturated and model.p.saturated

    findings = list(rate_findings(derived, len(quantities)))
    if reporter.product_in:
        findings.append(_PRODUCT)
    if any(
        q.name.startswith("phi") and v == 1
        for q, v in zip(quantities, derived.values[0], strict=False)
    ):
        advice = " For the closed-form reach estimates, which may exceed it, use constrained=False."
        by_reach = spec.phi.variables == spec.p.variables == ("time",) and not spec.fixed
        findings.append(Finding.saying("Survival is held to 1." + advice * by_reach))
    if at_mean := sorted({*reporter.at_mean(model.phi), *reporter.at_mean(model.p)}):
        findings.append(
            Finding.saying(
                f"Rates are shown at the mean of {', '.join(at_mean)}; "
                "predict() gives them elsewhere."
            )
        )
    if (spec.lengths != 1).any():
        findings.append(Finding.saying("phi is survival for each unit of the intervals' length."))

    title = f"Cormack-Jolly-Seber model by maximum likelihood: {spec.phi.shown}, {spec.p.shown}"
    batch = derived.batch(title, observed, findings)
    coefficients = Derived.at(
        fit, reporter.coefficients(model.phi) + reporter.coefficients(model.p)
    )
    table = {
        "coefficient": [quantity.name for quantity in coefficients.quantities],
        "estimate": coefficients.values[0],
        "se": np.sqrt(np.diag(coefficients.covariance[0])),
    }
    rates = np.array([(phi[0][0], p[0][0]) for phi, p in model.rates(fit.estimates().T)])
    drifted = (
        not saturated and (np.isnan(batch.se[0]) & derived.estimable[0])[: len(quantities)].any()
    )
    return replace(
        batch,
        default_interval="profile" if saturated and len(model.names) <= MOST_PROFILED else "link",
        # A coefficient on its way to infinity looks flat, but was estimated all the same.
        n_params=model.structural_rank() if drifted else batch.n_params,
        fixed=tuple(rule.name for rule in spec.fixed),
        tables={"coefficients": pd.DataFrame(table)},
        unprinted=("coefficients",) * saturated,
        predict=partial(reporter.predict, fit),
        details=FittedRates(rates[:, 0].T, rates[:, 1].T, kinds.entries),
    )


_PRODUCT = Finding.saying(
    "The last survival and detection cannot be told apart, so lambda is their product."
)


def rate_findings(derived: Derived, estimated: int | None = None) -> Iterator[Finding]:
    quantities, values = derived.quantities[:estimated], derived.values[0, :estimated]
    unknown = np.isnan(values)
    if unknown.all() and derived.fit.optimum.converged[0]:
        raise NotEstimableError("These data cannot identify any of the model's parameters.")
    no_se = np.isnan(np.diag(derived.covariance[0]))[:estimated]
    above_one = [
        q.least == 0 and value > 1 + 1e-9 for q, value in zip(quantities, values, strict=True)
    ]
    for which, status, words in (
        (unknown, Status.BOUNDARY, "Not estimable from these data: {}."),
        (
            no_se & ~unknown,
            Status.BOUNDARY,
            "On a boundary, with profile limits but no SE: {}. The other SEs take this as known.",
        ),
        (above_one, Status.OK, "Above 1, as an unconstrained estimate can be by chance: {}."),
    ):
        if names := [q.name for q, chosen in zip(quantities, which, strict=True) if chosen]:
            yield Finding.saying(words.format(", ".join(names)), status)


def reach_quantities(lengths: Array, cumulative: bool) -> list[Quantity]:
    steps = range(len(lengths) - 1)
    survivals = [partial(reach_model.survival, step) for step in steps]
    quantities = [
        Quantity(f"phi[{s + 1}]", Product(((survivals[s], 1 / lengths[s]),)), 0.0) for s in steps
    ]
    quantities += [
        Quantity(f"p[{s + 2}]", partial(reach_model.detection, s), 0.0, 1.0) for s in steps
    ]
    quantities.append(Quantity("lambda", 2 * len(steps), 0.0, 1.0))
    if cumulative:
        chains = (Product(tuple((rate, 1.0) for rate in survivals[: s + 1])) for s in steps)
        quantities += [Quantity(f"survival[{s}]", chain, 0.0) for s, chain in enumerate(chains, 1)]
    return quantities


def fit_reaches(binomials: Data, lengths: Array, cumulative: bool) -> Derived:
    fit = reach_model.Binomials(2 * len(lengths) - 1).fit(binomials)
    return Derived.at(fit, reach_quantities(lengths, cumulative))


def closed_form(kinds: Kinds, spec: Specification, observed: Observed) -> Batch:
    derived = fit_reaches(kinds.tallies.binomials(), spec.lengths, spec.cumulative)
    shares, steps = list(derived.fit.estimates().T), range(len(spec.lengths) - 1)
    phi = [*(reach_model.survival(step, shares) for step in steps), shares[-1]]
    p = [*(reach_model.detection(step, shares) for step in steps), np.ones(1)]
    title = "Cormack-Jolly-Seber reach survivals in closed form (not held to 1)"
    batch = derived.batch(title, observed, [*rate_findings(derived), _PRODUCT])
    return replace(
        batch,
        default_interval="profile" if len(shares) <= MOST_PROFILED else "link",
        details=FittedRates(np.transpose(phi), np.transpose(p), kinds.entries),
    )
