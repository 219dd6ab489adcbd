"""Variances and limits for the conditional tag-loss likelihood.

Abundances come first among the quantities; ``members`` is (row, quantity), and 0 for a rate.
"""

from dataclasses import replace

import numpy as np

from markrecap.core.arrays import Array
from markrecap.core.derived import Derived, split_information
from markrecap.core.intervals import Request, link_limits
from markrecap.core.jet import Jet
from markrecap.core.newton import maximize
from markrecap.core.profile import profile_limits
from markrecap.core.special import critical_z
from markrecap.tagloss.conditional_model import Conditional


def _slopes(derived: Derived) -> Array:
    """(parameter, quantity), with none for a parameter that is held at a bound."""
    fit = derived.fit
    parameters = [Jet.variable(row, i) for i, row in enumerate(fit.optimum.point)]
    slopes = np.zeros((len(parameters), len(derived.quantities)))
    for q, quantity in enumerate(derived.quantities):
        for i, slope in quantity(parameters, fit.data).gradient.items():
            slopes[i, q] = np.ravel(slope)[0]
    return np.where(fit.optimum.pinned, 0.0, np.nan_to_num(slopes))


def package_covariance(model: Conditional, derived: Derived, members: Array) -> Array:
    """Treats the number released as independent of the estimate of p1, which it is not."""
    p, slopes = model.rates(derived.fit.optimum.point)[0].value[0], _slopes(derived)
    sampling = (members.T * (model.released * (1 - p) / p**2)) @ members
    return sampling + slopes.T @ split_information(derived.fit)[0][0] @ slopes


def full_covariance(model: Conditional, derived: Derived, members: Array) -> Array:
    """The sum over fish of the products of their influences on each estimate."""
    rates = model.rates(derived.fit.optimum.point)
    p, first, second = (rate.value[0] for rate in rates)
    shares = [Jet.variable(share, 3 + t) for t, share in enumerate(model.shares.T)]
    chance = model.probability(rates, shares)
    log_chance = np.log(chance)
    # How each quantity follows the score of each row's three linear predictors.
    response = model.designs @ split_information(derived.fit)[0][0] @ _slopes(derived)
    when_seen = sum(log_chance.gradient[i].T * response[i] for i in range(3))

    by_share = np.zeros((len(model.groups), 3, members.shape[1]))
    for t in range(3):
        mixed = sum(log_chance.hessian[i, 3 + t].T * response[i] for i in range(3))
        np.add.at(by_share[:, t], model.group, model.examined[:, None] * mixed)
    by_share -= np.einsum("gt,gtq->gq", model.group_shares, by_share)[:, None]
    by_share /= model.group_releases[:, None, None]
    # (row, type, quantity): one more release adds 1 / p1 to N, and moves its group's shares.
    when_released = (members / p[:, None])[:, None] + by_share[model.group]

    own_release = when_released[np.arange(len(p)), model.type] * ~model.unmarked[:, None]
    influence = when_seen + own_release
    covariance = (influence.T * model.freq) @ influence
    # A recaptured fish with no tag left is in two rows: its release, and 0010.
    loses_all = model.shares * np.column_stack([first, second, first * second])
    twice = (model.freq * model.unmarked * p / chance.value[0])[:, None] * loses_all
    cross = np.einsum("rt,rtq->qr", twice, when_released) @ when_seen
    # The population is fixed, not Poisson: each fish's expected influence on its own N is 1.
    return covariance + cross + cross.T - (members.T * (model.released / p)) @ members


def _at_far_limits(derived: Derived, request: Request) -> Array:
    """The quantity, refitted with each parameter that is on a bound at its other limit."""
    fit, values = derived.fit, []
    for i in np.flatnonzero(fit.optimum.pinned[:, 0]):
        side = 1 if fit.optimum.point[i, 0] <= fit.lower[i, 0] else -1
        limits = profile_limits(fit, replace(request, index=int(i), sides=(side,)))
        lower, upper = fit.lower.copy(), fit.upper.copy()
        lower[i] = upper[i] = limits[0, int(side > 0)]
        found = maximize(fit.model.derivatives, fit.data, fit.optimum.point, lower, upper)
        value = derived.quantities[request.index](list(found.point), fit.data)[0]
        values.append(value if found.converged[0] else np.nan)
    return np.array(values)


def limits(derived: Derived, se: Array, abundances: int, request: Request) -> Array:
    """Normal limits on the log or logit scale, widened for rates that are on a boundary."""
    index, quantity = request.index, derived.quantities[request.index]
    value, error = derived.values[:, index], se[[index]]
    if index >= abundances:
        if np.isnan(error[0]) and np.isfinite(value[0]):
            return derived.profile(request)
        return link_limits(value, error, quantity.least, quantity.greatest, request.level)
    sides = np.array([-1.0, 1.0])
    shifts = np.maximum(np.log(_at_far_limits(derived, request) / value)[:, None] * sides, 0)
    squared = (critical_z(request.level) * np.nan_to_num(error) / value) ** 2 + (shifts**2).sum(0)
    # A limit that only rounding error separates from the estimate would claim certainty.
    return value * np.exp(sides * np.sqrt(np.where(squared > 1e-14, squared, np.nan)))[None]
