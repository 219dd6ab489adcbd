"""Survival or detection laid out over kinds of fish and intervals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from markrecap.core.arrays import Array, Data, Mask
from markrecap.core.checks import checked
from markrecap.core.errors import InputError, suggestion
from markrecap.core.formulas import Formula, label
from markrecap.core.predictors import Predictor, crossed
from markrecap.core.subgroups import group_codes

# Interval j is numbered j for survival, and by the occasion that ends it for detection.
FIRST_NUMBER = {"phi": 1, "p": 2}


class Fixed(NamedTuple):
    """A value given for all cells of a rate that match: p[3], phi[sex=F] or p[3,sex=F]."""

    name: str
    rate: str
    conditions: dict[str, str]
    value: float

    @classmethod
    def parse(cls, name: Any, value: Any) -> "Fixed":
        found = re.fullmatch(r"(phi|p)(?:\[(.+)\])?", str(name).strip())
        if found is None:
            raise InputError(
                f"fixed cannot hold {name!r}: name a rate such as 'p[3]' or 'phi[1,sex=F]'."
            )
        parts = [part.rpartition("=") for part in found[2].split(",")] if found[2] else []
        conditions = {variable.strip() or "time": level.strip() for variable, _, level in parts}
        return cls(
            found[0], found[1], conditions, checked(f"fixed[{name!r}]", value, "probability")
        )

    def covers(self, fish: pd.DataFrame, times: pd.DataFrame) -> Mask:
        covered = np.ones((len(fish), len(times)), dtype=bool)
        for variable, level in self.conditions.items():
            frame, axis = (times, 0) if variable in times else (fish, 1)
            if variable not in frame:
                raise InputError(
                    f"{variable!r} in fixed is not known. {suggestion(variable, [*times, *fish])}"
                )
            codes, levels = pd.factorize(frame[variable])
            covered &= np.expand_dims(np.array([label(x) == level for x in levels])[codes], axis)
        return covered


def time_table(rate: str, covariates: Mapping[str, Any], intervals: int) -> pd.DataFrame:
    steps = np.arange(intervals)
    numbers = pd.Categorical(steps + FIRST_NUMBER[rate])
    return pd.DataFrame({"time": numbers, "Time": steps.astype(float), **covariates})


@dataclass(frozen=True)
class Constant:
    value: float

    def __call__(self, parameters: Sequence[Any], data: Data) -> float:
        return self.value


class Rate:
    """``index`` (kind of fish, interval) points into the predictor's cells, then the constants."""

    def __init__(
        self,
        name: str,
        formula: Formula,
        link: str,
        fish: pd.DataFrame,
        times: pd.DataFrame,
        at_risk: Mask,
        fixed: Sequence[Fixed],
    ) -> None:
        self.name, self.formula, self.times = name, formula, times
        self.fixed = [rule for rule in fixed if rule.rate == name]
        self.fish_variables = [v for v in formula.variables if v not in times]
        self.time_variables = [v for v in formula.variables if v in times]

        # A cell that no fish reaches takes the last constant, and never matters.
        self.constants = np.array([*(rule.value for rule in self.fixed), 0.5])
        constant = np.where(at_risk, -1, len(self.fixed))
        for number, rule in enumerate(self.fixed):
            covered = rule.covers(fish, times) & at_risk
            if not covered.any():
                raise InputError(
                    f"fixed has {rule.name!r}, which applies to no fish in these data."
                )
            for other in (self.fixed[i] for i in np.unique(constant[covered]) if i >= 0):
                if other.value != rule.value:
                    raise InputError(
                        f"fixed gives {other.name!r} and {rule.name!r} "
                        "different values for one rate."
                    )
            constant[covered] = number
        self.free = constant < 0

        by_fish, by_time = (
            group_codes(fish, self.fish_variables),
            group_codes(times, self.time_variables),
        )
        cell = (by_fish[:, None] * len(times) + by_time)[self.free]
        _, first, inverse = np.unique(cell, return_index=True, return_inverse=True)
        kinds, self.cell_steps = (positions[first] for positions in np.nonzero(self.free))
        self.index = len(first) + constant
        self.index[self.free] = inverse
        cells = crossed(
            fish[self.fish_variables], times[self.time_variables], kinds, self.cell_steps
        )
        self.predictor = Predictor(formula, cells, link) if len(first) else None
        self.size = self.predictor.size if self.predictor else 0
        self.saturated = self.predictor is None or self.predictor.saturated
        rows = self.predictor.rows if self.predictor else np.zeros((0, 0))
        self.rows = np.vstack([rows, np.zeros((len(self.constants), self.size))])

    def at_cells(self, parameters: Array) -> tuple[Array, Array, Array]:
        """Value, slope and curvature, each (set, cell), with the constants last."""
        terms = np.zeros((3, len(parameters), len(self.rows)))
        terms[0, :, -len(self.constants) :] = self.constants
        if self.predictor:
            jet = self.predictor.at_cells(parameters)
            terms[:, :, : -len(self.constants)] = jet.value, jet.gradient[0], jet.hessian[0, 0]
        return terms[0], terms[1], terms[2]

    def start(self, by_interval: Array) -> Array:
        if self.predictor is None:
            return by_interval[:, :0]
        if not self.time_variables:
            by_interval = np.broadcast_to(
                by_interval.mean(axis=1, keepdims=True), by_interval.shape
            )
        return self.predictor.start(by_interval[:, self.cell_steps])

    def sources(self, fish: pd.DataFrame, offset: int) -> list[list[Any]]:
        """For each new fish and interval, the rate as a function of the model's parameters."""
        shape = (len(fish), len(self.times))
        table = np.full(shape, Constant(np.nan))
        if self.predictor:
            rows = crossed(fish[self.fish_variables], self.times, *np.indices(shape).reshape(2, -1))
            for cell, weights in enumerate(self.predictor.weights(rows)):
                if not np.isnan(weights).any():
                    table.flat[cell] = self.predictor.combination(weights, offset)
        for rule in self.fixed:
            if all(variable in fish or variable in self.times for variable in rule.conditions):
                table[rule.covers(fish, self.times)] = Constant(rule.value)
        return table.tolist()
