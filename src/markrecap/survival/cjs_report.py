"""What a Cormack-Jolly-Seber fit reports: named rates, coefficients and predictions."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from markrecap.core.arrays import Array, Data
from markrecap.core.derived import Derived, Quantity
from markrecap.core.formulas import label
from markrecap.core.intervals import Request, link_limits
from markrecap.core.likelihood import Maximum
from markrecap.core.predictors import Combination
from markrecap.core.subgroups import held_at_mean, named, typical_fish
from markrecap.io.tables import read_new_data
from markrecap.survival.cjs_data import Kinds
from markrecap.survival.cjs_model import CormackJollySeber
from markrecap.survival.cjs_rates import Constant, Rate

# A rate this close to 0 or 1 has a coefficient on its way to infinity.
_EXTREME = 1e-5
_BLOCK = 100


@dataclass(frozen=True)
class Product:
    """Rates multiplied together, each raised to its interval's length."""

    factors: tuple[tuple[Callable[..., Any], float], ...]

    def __call__(self, parameters: Sequence[Any], data: Data) -> Any:
        return math.prod(rate(parameters, data) ** power for rate, power in self.factors)


def _probability(name: str, source: Any, greatest: float = 1.0) -> Quantity:
    position = getattr(source, "position", None)
    return Quantity(name, source if position is None else position, 0.0, greatest)


class _Rates(Derived):
    def profile(self, request: Request) -> Array:
        """A rate that has drifted to 0 or 1 has a slope to follow only on the link scale."""
        quantity, value = self.quantities[request.index], self.values[:, request.index, None]
        source = quantity.source
        if not isinstance(source, Combination) or not np.isin(value, (0, 1)).all():
            return super().profile(request)
        linear = Quantity("", replace(source, on_link_scale=True))
        eta = linear(list(self.fit.estimates().T), self.fit.data)[:, None]
        unit = np.ones((len(eta), 1, 1))
        alone = Derived(self.fit, (linear,), eta, unit, np.isfinite(eta), self.rank)
        limits = alone.profile(
            replace(request, index=0, sides=tuple(np.unique(np.where(eta > 0, -1, 1))))
        )
        inner = source.link.inverse(np.where(eta > 0, limits[:, :1], limits[:, 1:]))
        return np.where(value == 1, np.hstack([inner, value]), np.hstack([value, inner]))


def derive(fit: Maximum, quantities: Sequence[Quantity]) -> Derived:
    """As `Derived.at`, but a rate that has drifted to 0 or 1 is on its boundary, not unknown."""
    derived, parameters = _Rates.at(fit, quantities), list(fit.estimates().T)
    values, covariance, estimable = (
        derived.values.copy(),
        derived.covariance.copy(),
        derived.estimable.copy(),
    )
    for q, quantity in enumerate(quantities):
        value = np.broadcast_to(quantity(parameters, fit.data), len(values))
        drifting = not isinstance(quantity.source, int) and (quantity.least, quantity.greatest) == (
            0,
            1,
        )
        edge = np.minimum(value, 1 - value) < (_EXTREME if drifting else 1e-11)
        edge &= (quantity.least == 0) & (value <= 1) & (drifting | estimable[:, q])
        values[edge, q], estimable[edge, q] = value[edge].round(), True
        covariance[edge, q] = covariance[edge, :, q] = np.nan
    return replace(derived, values=values, covariance=covariance, estimable=estimable)


@dataclass(frozen=True)
class Reporter:
    model: CormackJollySeber
    kinds: Kinds
    # The rate whose last value stands for the confounded product, if there is one.
    product_in: Rate | None
    greatest_phi: float

    def _offset(self, rate: Rate) -> int:
        return 0 if rate is self.model.phi else self.model.phi.size

    def _greatest(self, rate: Rate) -> float:
        return self.greatest_phi if rate is self.model.phi and not rate.saturated else 1.0

    def at_mean(self, rate: Rate) -> list[str]:
        return held_at_mean(rate.formula, self.kinds.fish[rate.fish_variables])

    def _typical(self, rate: Rate, at_mean: Sequence[str]) -> tuple[pd.DataFrame, Any]:
        """A fish for each combination of levels, and the intervals in which such fish are free."""
        fish = self.kinds.fish[rate.fish_variables]
        codes, typical = typical_fish(fish, self.kinds.sizes, at_mean)
        free = np.column_stack([np.bincount(codes, column) for column in rate.free.T]) > 0
        return typical, free

    def _cells(self, rate: Rate, fish: pd.DataFrame) -> Iterator[tuple[int, int, str, Any]]:
        """Each fish and interval, with the stem of the rate's name and its source."""
        last = len(rate.times) - 1
        for row, sources in enumerate(rate.sources(fish, self._offset(rate))):
            for step, source in enumerate(sources):
                if step < last or self.product_in is None:
                    yield row, step, rate.name, source
                elif rate is self.product_in:
                    power = self.model.lengths[-1] if rate is self.model.phi else 1
                    yield row, step, "lambda", source if power == 1 else Product(((source, power),))

    def quantities(self, cumulative: bool) -> list[Quantity]:
        found: dict[str, Quantity] = {}
        for rate in (self.model.phi, self.model.p):
            at_mean = self.at_mean(rate)
            fish, free = self._typical(rate, at_mean)
            for row, step, stem, source in self._cells(rate, fish):
                if free[row, step] and not isinstance(source, Constant):
                    cell = {
                        **fish.iloc[[row]].to_dict("list"),
                        **rate.times.iloc[[step]].to_dict("list"),
                    }
                    shown = [v for v in rate.formula.variables if v not in at_mean]
                    shown = [v for v in shown if stem != "lambda" or v in fish]
                    name = _name(stem, shown, cell)
                    found.setdefault(name, _probability(name, source, self._greatest(rate)))
        listed = sorted(found.values(), key=lambda quantity: quantity.name.startswith("lambda"))
        listed += [q for rate in (self.model.phi, self.model.p) for q in self._slopes(rate)]
        return listed + list(self._cumulative() if cumulative else ())

    def _slopes(self, rate: Rate) -> list[Quantity]:
        """The coefficients of the covariates that the named rates hold at their mean."""
        held = [
            f.written
            for f in rate.formula.factors.values()
            if set(f.expression.names) & set(self.at_mean(rate))
        ]
        return [q for q in self.coefficients(rate) if set(q.name.split(":")[1:]) & set(held)]

    def coefficients(self, rate: Rate) -> list[Quantity]:
        predictor = rate.predictor
        if predictor is None:
            return []
        return [
            Quantity(
                f"{rate.name}:{name}", predictor.combination(weights, self._offset(rate), True)
            )
            for name, weights in zip(
                predictor.names,
                predictor.to_coefficients.round(14)
                if rate.saturated
                else predictor.to_coefficients,
                strict=True,
            )
        ]

    def _cumulative(self) -> Iterator[Quantity]:
        phi, at_mean = self.model.phi, self.at_mean(self.model.phi)
        fish, free = self._typical(phi, at_mean)
        known = len(phi.times) - (self.product_in is not None)
        shown = ["time", *(v for v in phi.fish_variables if v not in at_mean)]
        for row, sources in enumerate(phi.sources(fish, 0)):
            given = [isinstance(s, Constant) and not math.isnan(s.value) for s in sources]
            start = int(np.argmax(free[row] | given))
            for step in range(start, known):
                factors = tuple(zip(sources, self.model.lengths, strict=True))[start : step + 1]
                cell = fish.iloc[[row]].to_dict("list") | {"time": [step + 1]}
                yield _probability(
                    _name("survival", shown, cell), Product(factors), self._greatest(phi)
                )

    def predict(self, fit: Maximum, new_data: Any, level: float) -> pd.DataFrame:
        """Every rate in every interval, for each new fish or, by default, for the typical ones."""
        parts = []
        for rate in (self.model.phi, self.model.p):
            fish = (
                self._typical(rate, self.at_mean(rate))[0]
                if new_data is None
                else read_new_data(new_data, rate.fish_variables)
            )
            cells = list(self._cells(rate, fish))
            for start in range(0, len(cells), _BLOCK):
                rows, steps, stems, sources = zip(*cells[start : start + _BLOCK], strict=True)
                derived = derive(fit, [_probability("", s, self._greatest(rate)) for s in sources])
                estimate, se = derived.values[0], np.sqrt(np.diag(derived.covariance[0]))
                limits: Array = link_limits(estimate, se, 0, self._greatest(rate), level)
                where = {"parameter": stems, "time": np.asarray(rate.times["time"])[list(steps)]}
                numbers = {
                    "estimate": estimate,
                    "se": se,
                    "lower": limits[:, 0],
                    "upper": limits[:, 1],
                }
                kept = fish.drop(columns=[*where, *numbers], errors="ignore").iloc[list(rows)]
                parts.append(kept.assign(**where, **numbers))
        table = pd.concat(parts, ignore_index=True)
        return table[[*where, *(c for c in table if c not in where | numbers), *numbers]]


def _name(stem: str, variables: Sequence[str], cell: dict[Any, Any]) -> str:
    timed = {"time", "Time"} & set(variables)
    labels = [label(cell["time"][0])] if timed else []
    labels += [f"{v}={label(cell[v][0])}" for v in variables if v not in timed]
    return named(stem, labels)
