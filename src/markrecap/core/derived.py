"""Reporting functions of a model's parameters: their SEs, estimability and profile limits."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markrecap.core.arrays import Array, Data, Mask, size_of
from markrecap.core.batch import Batch, Finding, Observed, unconverged
from markrecap.core.intervals import Request, link_limits
from markrecap.core.jet import Jet
from markrecap.core.likelihood import Likelihood, Maximum
from markrecap.core.newton import maximize
from markrecap.core.profile import profile_limits, working_limits

# An eigenvalue of the information, scaled to a unit diagonal, below which the likelihood is flat.
_FLAT = 1e-7
# The spring that holds a quantity to its target, and how far the target may go, in units of 4 SE.
_SLACK = 1e-3
_REACH = 60.0


@dataclass(frozen=True)
class Quantity:
    name: str
    # A parameter's position, or a function of (parameters, data) that works on arrays and jets.
    source: int | Callable[[Sequence[Any], Data], Any]
    least: float = -np.inf
    greatest: float = np.inf

    def __call__(self, parameters: Sequence[Any], data: Data) -> Any:
        source = self.source
        return parameters[source] if isinstance(source, int) else source(parameters, data)


def split_information(fit: Maximum) -> tuple[Array, Array]:
    """The working-scale covariance, and a projection onto the directions that are flat.

    Both are (set, parameter, parameter). The projection takes gradients on the working scale.
    """
    optimum = fit.optimum
    information = np.nan_to_num(-np.moveaxis(optimum.hessian, -1, 0), posinf=0, neginf=0)
    scale = np.maximum(np.abs(np.diagonal(information, axis1=1, axis2=2)), 1e-6) ** -0.5

    def decompose(free: Mask) -> tuple[Array, Array]:
        kept = scale * free
        scaled = information * kept[:, :, None] * kept[:, None, :]
        values, vectors = np.linalg.eigh(scaled + np.eye(free.shape[1]) * ~free[:, None])
        return values, vectors * kept[:, :, None]

    values, vectors = decompose(~optimum.pinned.T)
    covariance = (vectors * np.where(values > _FLAT, 1 / values, 0)[:, None]) @ vectors.swapaxes(
        1, 2
    )
    # A ridge can run into a bound. A parameter that is there but not pressed there is still free.
    resting = (np.abs(optimum.gradient.T) * scale < 1e-5) & (fit.lower < fit.upper).T
    values, vectors = decompose(~optimum.pinned.T | resting)
    return covariance, (vectors * (np.abs(values) <= _FLAT)[:, None]).swapaxes(1, 2) / scale.max()


@dataclass(frozen=True)
class Derived:
    """Quantities at a fit. Arrays are (set, quantity)."""

    fit: Maximum
    quantities: tuple[Quantity, ...]
    values: Array
    covariance: Array
    estimable: Mask
    # The number of parameters, less the flat directions.
    rank: Array

    @classmethod
    def at(cls, fit: Maximum, quantities: Sequence[Quantity]) -> "Derived":
        natural, sets = fit.estimates().T, size_of(fit.data)
        parameters = [Jet.variable(row, i) for i, row in enumerate(natural)]
        values = np.empty((sets, len(quantities)))
        slopes = np.zeros((sets, len(quantities), len(natural)))
        for q, quantity in enumerate(quantities):
            jet = Jet(0.0, {}, {}) + quantity(parameters, fit.data)
            values[:, q] = jet.value
            for i, slope in jet.gradient.items():
                slopes[:, q, i] = slope * (natural[i] if i in fit.model.log_rows else 1.0)

        working, flat = split_information(fit)
        covariance = slopes @ working @ slopes.swapaxes(1, 2)
        along = np.abs(slopes @ flat.swapaxes(1, 2)).max(axis=2, initial=0)
        could_be = (np.abs(slopes) @ np.abs(flat).swapaxes(1, 2)).max(axis=2, initial=0)
        noise = (
            1e-6 * np.abs(slopes).max(axis=2, initial=0) * np.abs(flat).max(axis=(1, 2))[:, None]
        )
        estimable = along <= 1e-3 * could_be + noise
        # No variance means a quantity that only pinned parameters enter: it is on a boundary.
        known = estimable & (np.diagonal(covariance, axis1=1, axis2=2) > 0)
        covariance[~(known[:, :, None] & known[:, None, :])] = np.nan
        rank = (fit.lower < fit.upper).sum(axis=0) - flat.any(axis=2).sum(axis=1)
        return cls(
            fit, tuple(quantities), np.where(estimable, values, np.nan), covariance, estimable, rank
        )

    def profile(self, request: Request) -> Array:
        quantity, value = self.quantities[request.index], self.values[:, request.index]
        if isinstance(quantity.source, int):
            limits = profile_limits(self.fit, replace(request, index=quantity.source))
        else:
            se = np.sqrt(self.covariance[:, request.index, request.index])
            limits = _profile_of_function(self.fit, quantity, value, se, request.level)
        return np.where(np.isnan(value)[:, None], np.nan, limits)

    def link(self, request: Request) -> Array:
        """Normal limits on the logit or log scale; profile limits where there is no SE."""
        quantity, index = self.quantities[request.index], request.index
        se = np.sqrt(self.covariance[:, index, index])
        limits = link_limits(
            self.values[:, index], se, quantity.least, quantity.greatest, request.level
        )
        lacking = np.isnan(limits).any(axis=1) & self.estimable[:, index]
        return (
            np.where(lacking[:, None], self.profile(request), limits) if lacking.any() else limits
        )

    def batch(self, title: str, observed: Observed, findings: Iterable[Finding] = ()) -> Batch:
        """A quantity that is not estimable is NaN, and one on its boundary has no SE.

        The caller words the findings for both.
        """
        return Batch(
            title,
            tuple(quantity.name for quantity in self.quantities),
            self.values,
            self.covariance,
            ranges=tuple((quantity.least, quantity.greatest) for quantity in self.quantities),
            default_interval="profile",
            intervals={"profile": self.profile, "link": self.link},
            findings=(unconverged(self.fit), *findings),
            loglik=self.fit.loglik(),
            n_params=int(self.rank.max(initial=0)),
            observed=observed,
        )


class _Tethered(Likelihood):
    """A model with one more parameter: a target, to which a spring ties the quantity."""

    def __init__(self, model: Likelihood, quantity: Quantity) -> None:
        self.model, self.quantity = model, quantity
        self.names, self.logged = (*model.names, " target"), model.logged

    def loglik(self, parameters: Sequence[Any], data: Data) -> Any:
        """The spring alone; `derivatives` adds the model."""
        value = Jet(0.0, {}, {}) + self.quantity(parameters[:-1], data)
        logged = data["tether_logged"] > 0
        slope = np.where(logged, 1 / value.value, 1.0)
        scaled = np.where(logged, np.log(value.value), value.value)
        value = value.chain(scaled, slope, np.where(logged, -(slope**2), 0.0))
        stretch = (value - data["tether_centre"]) / data["tether_unit"] - parameters[-1]
        return stretch * stretch * (-0.5 / _SLACK)

    def derivatives(self, working: Array, data: Data) -> tuple[Array, Array, Array]:
        value, gradient, hessian = super().derivatives(working, data)
        own_value, own_gradient, own_hessian = self.model.derivatives(working[:-1], data)
        gradient[:-1] += own_gradient
        hessian[:-1, :-1] += own_hessian
        return value + own_value, gradient, hessian

    def start(self, data: Data) -> Sequence[Any]:
        return [*self.model.start(data), 0.0]

    def bounds(self, data: Data) -> Sequence[tuple[Any, Any]]:
        return [*self.model.bounds(data), (-_REACH, _REACH)]


def _profile_of_function(
    fit: Maximum, quantity: Quantity, value: Array, se: Array, level: float
) -> Array:
    # A ratio's upper limit can be any number of SEs away, or infinite.
    logged = (quantity.least == 0) & (quantity.greatest == np.inf) & (value > 1e-6)
    centre = np.where(logged, np.log(value), value)
    unit = 4 * np.where(logged, se / value, se)
    unit = np.where(
        unit > 1e-4 * np.abs(np.where(logged, 1, value)), unit, 0.04 * np.fmax(1, np.abs(centre))
    )
    ends = np.array([quantity.least, quantity.greatest])[:, None]
    edges = ((np.where(logged, np.log(ends), ends) - centre) / unit).clip(-_REACH, _REACH)

    model = _Tethered(fit.model, quantity)
    data = fit.data | {"tether_logged": 1.0 * logged, "tether_centre": centre, "tether_unit": unit}
    lower, upper = np.vstack([fit.lower, edges[0]]), np.vstack([fit.upper, edges[1]])
    start = np.vstack([fit.optimum.point, np.zeros_like(centre)])
    optimum = maximize(
        model.derivatives, data, start, model.to_working(lower), model.to_working(upper)
    )
    steps = working_limits(
        Maximum(model, data, optimum, lower, upper), len(fit.lower), level, _SLACK
    )
    limits = centre[:, None] + steps * unit[:, None]
    limits = np.where(logged[:, None], np.exp(limits), limits)
    return np.where(
        np.abs(steps - edges.T) < 1e-6 + 0.01 * (np.abs(edges.T) == _REACH), ends.T, limits
    )
