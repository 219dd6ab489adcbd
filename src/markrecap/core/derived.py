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
from markrecap.core.special import critical_z

# An eigenvalue of the information, scaled to a unit diagonal, below which the likelihood is flat.
_FLAT = 1e-7
# Below this, an eigenvalue may owe its size to the search having stopped just short of a ridge.
_NEARLY_FLAT = 1e-4
# The spring that holds a quantity to its target, and how far the target may go. Both are on the
# scale asinh(distance / 4 SE), so the reach is about two million SEs.
_SLACK = 1e-3
_REACH = 14.0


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


def _decompose(hessian: Array, free: Mask) -> tuple[Array, Array, Array]:
    """The scaled information's eigenvalues, its eigenvectors on the working scale, the scale."""
    information = np.nan_to_num(-np.moveaxis(hessian, -1, 0), posinf=0, neginf=0)
    scale = np.maximum(np.abs(np.diagonal(information, axis1=1, axis2=2)), 1e-6) ** -0.5
    kept = scale * free
    scaled = information * kept[:, :, None] * kept[:, None, :]
    values, vectors = np.linalg.eigh(scaled + np.eye(free.shape[1]) * ~free[:, None])
    return values, vectors * kept[:, :, None], scale


def _inverse(values: Array, vectors: Array, least: float) -> Array:
    return (vectors / np.where(values > least, values, np.inf)[:, None]) @ vectors.swapaxes(1, 2)


def split_information(fit: Maximum) -> tuple[Array, Array]:
    """The working-scale covariance, and a projection onto the directions that are flat.

    Both are (set, parameter, parameter). The projection takes gradients on the working scale.
    """
    optimum, free = fit.optimum, ~fit.optimum.pinned.T
    gradient, hessian = optimum.gradient, optimum.hessian
    values, vectors, scale = _decompose(hessian, free)
    # A ridge can run into a bound. A parameter that is there but not pressed there is still free.
    loose = free | ((np.abs(gradient.T) * scale < 1e-5) & (fit.lower < fit.upper).T)
    if (_decompose(hessian, loose)[0] < _NEARLY_FLAT).any():
        # A curved ridge is flat only on its very crest.
        gradient = np.where(free.T, fit.model.derivatives(optimum.point, fit.data)[1], 0.0)
        step = np.einsum("bij,jb->ib", _inverse(values, vectors, _NEARLY_FLAT), gradient)
        box = (fit.model.to_working(side) for side in (fit.lower, fit.upper))
        hessian = fit.model.derivatives(np.clip(optimum.point + step, *box), fit.data)[2]
        values, vectors, scale = _decompose(hessian, free)
    covariance = _inverse(values, vectors, _FLAT)
    values, vectors, _ = _decompose(hessian, loose)
    flat = (vectors * (np.abs(values) <= _FLAT)[:, None]).swapaxes(1, 2)
    return covariance, flat / scale.max(axis=1)[:, None, None]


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
    @np.errstate(all="ignore")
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
        # Slopes can be infinite on a boundary, as for a / b at b = 0 or sqrt(a) at a = 0.
        slopes = np.where(np.isinf(slopes), ~fit.optimum.pinned.T[:, None], np.nan_to_num(slopes))

        working, flat = split_information(fit)
        covariance = slopes @ working @ slopes.swapaxes(1, 2)
        along = np.abs(slopes @ flat.swapaxes(1, 2)).max(axis=2, initial=0)
        could_be = (np.abs(slopes) @ np.abs(flat).swapaxes(1, 2)).max(axis=2, initial=0)
        noise = (
            1e-6 * np.abs(slopes).max(axis=2, initial=0) * np.abs(flat).max(axis=(1, 2))[:, None]
        )
        estimable = (along <= 1e-3 * could_be + noise) & ~np.isnan(values)
        # No variance means a quantity that only pinned parameters enter: it is on a boundary.
        known = estimable & np.isfinite(values) & (np.diagonal(covariance, axis1=1, axis2=2) > 0)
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
            limits = _profile_of_function(self.fit, quantity, value, se, request)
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
        gap = (value - data["tether_centre"]) / data["tether_unit"]
        # asinh, because a ratio's limit can be any number of SEs away, or infinite.
        slope = 1 / np.hypot(1, gap.value)
        stretch = gap.chain(np.arcsinh(gap.value), slope, -gap.value * slope**3) - parameters[-1]
        # A quantity on the wrong side of its estimate has been thrown across a pole.
        target = parameters[-1].value
        crossed = (np.abs(target) > 0.1) & (gap.value * np.sign(target) < -1e-3)
        return stretch * stretch * (-0.5 / _SLACK) - np.where(crossed, np.inf, 0.0)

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


def _nudge(fit: Maximum, level: float) -> Array:
    """A step away from the nearer bounds that stays well inside the confidence region."""
    optimum, z = fit.optimum, critical_z(level)
    lower, upper = fit.model.to_working(fit.lower), fit.model.to_working(fit.upper)
    stiffness = np.abs(optimum.gradient) + np.sqrt(np.abs(np.diagonal(optimum.hessian).T))
    step = np.fmin(min(z, z * z) / (2 * len(lower) * stiffness), 0.1 * np.fmin(upper - lower, 1))
    # Unequal shares, so that the step does not cancel in a difference or a ratio.
    step *= np.linspace(1, 0.5, len(lower))[:, None]
    return np.where(upper - optimum.point < optimum.point - lower, -step, step)


def _profile_of_function(
    fit: Maximum, quantity: Quantity, value: Array, se: Array, request: Request
) -> Array:
    def at(working: Array) -> Array:
        return quantity(list(fit.model.to_natural(working)), fit.data) + np.zeros_like(value)

    best, nudge, infinite = fit.optimum, _nudge(fit, request.level), np.isinf(value)
    nearby = at(best.point + nudge)
    centre = np.where(infinite, nearby, value)
    moved = np.abs(np.where(infinite, nearby, nearby - value))
    unit = 4 * np.fmax(se, moved)
    unit[unit == 0] = 1.0
    # With no slope to follow at the estimate (or an infinite one), set out from beside it.
    beside = ~(se > 1e-3 * moved)
    start = best.point + nudge * beside * np.where(infinite, 1e-2, 1.0)
    target = np.arcsinh((at(start) - centre) / unit)

    model = _Tethered(fit.model, quantity)
    data = fit.data | {"tether_centre": centre, "tether_unit": unit}
    reach = np.full_like(centre, _REACH)
    lower, upper = np.vstack([fit.lower, -reach]), np.vstack([fit.upper, reach])
    box = np.stack([model.to_working(lower), model.to_working(upper)])
    box[:, -1, beside] = target[beside]
    optimum = maximize(model.derivatives, data, np.vstack([start, target]), box[0], box[1])
    optimum = replace(optimum, value=best.value, converged=optimum.converged & best.converged)
    optimum.inverse[-1, -1, beside] = 0.1
    steps = working_limits(
        Maximum(model, data, optimum, lower, upper), replace(request, index=len(fit.lower)), _SLACK
    )

    limits = centre[:, None] + np.sinh(steps) * unit[:, None]
    limits = np.where(np.abs(steps) > _REACH - 0.1, steps * np.inf, limits)
    limits[(steps * [-1, 1] < -1e-9) & ~infinite[:, None]] = np.nan
    ends = np.array([quantity.least, quantity.greatest])
    limits = np.where(value[:, None] == ends, ends, limits)
    limits = np.where(infinite[:, None] & (value[:, None] * [-1, 1] > 0), value[:, None], limits)
    limits[:, 0], limits[:, 1] = np.minimum(limits[:, 0], value), np.maximum(limits[:, 1], value)
    return np.clip(limits, *ends)
