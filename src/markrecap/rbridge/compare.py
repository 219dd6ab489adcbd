"""One of our fits beside R's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import pandas as pd

from markrecap import catalog
from markrecap.core import text
from markrecap.core.checks import checked_level
from markrecap.core.errors import InputError
from markrecap.core.figures import Figures, Interval, figures_of
from markrecap.core.plain import to_builtins
from markrecap.core.result import Result
from markrecap.ratio.estimates import numeric_inputs
from markrecap.rbridge.sources import Live, Question, Source, script_for

CLOSED_FORM, OPTIMISED, CURVATURE = 1e-9, 1e-6, 1e-4
# Rounding error leaves this much of a figure that is really 0.
_ZERO = 1e-12


class Pair(NamedTuple):
    figure: str
    ours: float
    r: float
    tolerance: float

    @property
    def difference(self) -> float:
        """Relative, except for a correlation. Infinite if only one side has the figure."""
        both_missing = math.isnan(self.ours) and math.isnan(self.r)
        if self.ours == self.r or both_missing:
            return 0.0
        if not math.isfinite(self.ours - self.r):
            return math.inf
        scale = 1.0 if self.figure.startswith("corr[") else max(abs(self.ours), abs(self.r))
        return abs(self.ours - self.r) / scale if scale > _ZERO else 0.0

    @property
    def agrees(self) -> bool:
        return self.difference <= self.tolerance


@dataclass(frozen=True, repr=False)
class Comparison:
    """Our figures beside R's. ``passed`` says whether every one is within its tolerance."""

    name: str
    _pairs: tuple[Pair, ...] = ()
    # Why nothing could be compared, if so.
    error: str = ""
    fits: int = 1

    @property
    def passed(self) -> bool:
        return not self.error and bool(self._pairs) and all(pair.agrees for pair in self._pairs)

    def tidy(self) -> pd.DataFrame:
        """A row per figure: figure, ours, r, tolerance, difference and agrees."""
        rows = [(*pair, pair.difference, pair.agrees) for pair in self._pairs]
        return pd.DataFrame(rows, columns=[*Pair._fields, "difference", "agrees"])

    def to_dict(self) -> dict[str, Any]:
        return to_builtins(self._outline() | {"figures": self.tidy().to_dict("records")})

    def _has_limits(self) -> bool:
        return any(pair.figure.endswith("_lower") for pair in self._pairs)

    def _worst(self) -> Pair | None:
        return max(self._pairs, key=lambda pair: pair.difference / pair.tolerance, default=None)

    def _outline(self) -> dict[str, Any]:
        worst = self._worst()
        return {
            "name": self.name,
            "passed": self.passed,
            "fits": self.fits,
            "compared": len(self._pairs),
            "worst": worst and worst._asdict() | {"difference": worst.difference},
            "problem": self._problem(),
        }

    def _problem(self) -> str:
        worst = self._worst()
        if self.error or worst is None:
            return self.error or "nothing was compared"
        if worst.agrees:
            return ""
        return f"{worst.figure} is {worst.ours:.10g} here and {worst.r:.10g} in R"

    def __repr__(self) -> str:
        rows = [
            [
                pair.figure,
                text.number(pair.ours, 9),
                text.number(pair.r, 9),
                f"{pair.difference:.0e}",
                f"{pair.tolerance:.0e}",
            ]
            for pair in self._pairs
        ]
        verdict = "agrees" if self.passed else f"FAILS: {self._problem()}"
        header = ["", "markrecap", "R", "difference", "allowed"]
        return "\n".join(
            [f"Cross-check of {self.name} with R: {verdict}", "", *text.table([header, *rows])]
        )


def pair_up(
    ours: Figures, theirs: Figures, optimised: bool, method: str | None = None
) -> list[Pair]:
    """Every figure that R gave. One that we lack can only disagree."""

    def tolerance(name: str) -> float:
        if name.endswith(("_lower", "_upper")):
            if method == "profile":
                return OPTIMISED
            return CURVATURE if optimised else CLOSED_FORM
        if not optimised:
            return CLOSED_FORM
        return CURVATURE if name.endswith("_se") or name.startswith("corr[") else OPTIMISED

    return [Pair(name, ours.get(name, -math.inf), r, tolerance(name)) for name, r in theirs.items()]


def chosen_inputs(fit: Result) -> dict[str, Any]:
    """The arguments that differ from their defaults, so that R applies its own defaults."""
    arguments = catalog.find(fit.estimator).arguments
    plain: Mapping[str, Any] = to_builtins(numeric_inputs(fit))
    return {
        name: value
        for name, value in plain.items()
        if arguments[name].required or value != to_builtins(arguments[name].default)
    }


def compare(
    source: Source, name: str, fit: Result, interval: Interval | None, reference: str = ""
) -> Comparison:
    """Ask R the same question. ``reference`` names a route other than the estimator's own."""
    method = fit._batch.method_name(interval.method) if interval else None
    arguments = {
        "reference": reference or fit.estimator,
        "inputs": chosen_inputs(fit),
        "method": method,
        "level": round(interval.level, 13) if interval else None,
    }
    theirs = source.ask(Question("evaluate", arguments))
    if "error" in theirs:
        return Comparison(name, error=f"R: {theirs['error']}")
    unanswered = [parameter for parameter in fit.params.index if parameter not in theirs]
    if unanswered:
        return Comparison(name, error=f"R gave no {unanswered[0]}")
    has_limits = any(figure.endswith("_lower") for figure in theirs)
    ours = figures_of(fit, interval if has_limits else None)
    # R may sort levels differently, and so name a pair the other way round.
    pairs = combinations(fit.params.index, 2)
    ours |= {f"corr[{b},{a}]": ours[f"corr[{a},{b}]"] for a, b in pairs}
    optimised = fit.loglik is not None or bool(reference)
    return Comparison(name, tuple(pair_up(ours, theirs, optimised, method)))


def cross_check(fit: Result, level: float = 0.95, method: str | None = None) -> Comparison:
    """Refit a result's inputs with the independent R reference, and compare every figure.

    Limits are compared too, where the reference implements the interval ``method``; if it lacks
    the default, profile or normal limits stand in. Raises
    `RUnavailableError`, saying what to install, if R cannot be run.
    """
    if not isinstance(fit, Result):
        raise InputError(f"cross_check takes an estimator's result, not {type(fit).__name__}.")
    if script_for(fit.estimator) is None:
        raise InputError(f"There is no R reference for {fit.estimator or 'this result'}.")
    source, level = Live(), checked_level(level)
    stand_ins = [name for name in ("profile", "normal") if name in fit.interval_methods]
    for candidate in [method] if method else [fit.default_interval, *stand_ins]:
        comparison = compare(source, fit.estimator, fit, Interval(candidate, level))
        if comparison._has_limits():
            return replace(comparison, name=f"{fit.estimator} and its {candidate} limits")
    return comparison
