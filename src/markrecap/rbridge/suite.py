"""The standing cross-checks, which the .toml files beside the R scripts list."""

import tomllib
from collections.abc import Iterator
from typing import Any

import pandas as pd

from markrecap import catalog
from markrecap.core.errors import ConvergenceError, NotEstimableError
from markrecap.core.estimator import Estimator
from markrecap.core.figures import Figures, Interval, figures_of
from markrecap.core.resources import shipped
from markrecap.io.many import fit_many
from markrecap.rbridge.compare import Comparison, Pair, compare, pair_up
from markrecap.rbridge.sources import Question, Source


def _entries(kind: str, thorough: bool = True) -> Iterator[tuple[str, dict[str, Any]]]:
    for path in sorted(shipped("r_reference").glob("*.toml")):
        for entry in tomllib.loads(path.read_text("utf-8")).get(kind, []):
            if thorough or not entry.get("thorough_only"):
                yield from ((estimator, entry) for estimator in entry["estimators"])


def _draws_question(estimator: str, draws: dict[str, Any]) -> Question:
    arguments = {key: draws[key] for key in ("generator", "settings", "seed")}
    options = draws.get("options", {})
    return Question("evaluate_draws", {"reference": estimator, "options": options, **arguments})


def slow_questions(thorough: bool = True) -> list[Question]:
    return [_draws_question(*entry) for entry in _entries("draws", thorough)]


def run_suite(source: Source, thorough: bool) -> Iterator[Comparison]:
    for kind, run in (("case", _run_case), ("draws", _run_draws)):
        for estimator, entry in _entries(kind, thorough):
            yield run(source, f"{estimator}: {entry['name']}", catalog.find(estimator), entry)


def _run_case(source: Source, name: str, spec: Estimator, case: dict[str, Any]) -> Comparison:
    """Fixed inputs, with each of the listed intervals."""
    pairs: list[Pair] = []
    for inputs in case["inputs"]:
        try:
            fit = spec.function(**inputs, **case.get("options", {}))
        except (NotEstimableError, ConvergenceError) as error:
            return Comparison(name, error=str(error))
        for method in case.get("intervals", [None]):
            one = compare(source, name, fit, method and Interval(method), case.get("reference", ""))
            if one.error:
                return one
            if method and not one._has_limits():
                return Comparison(name, error=f"R gave no {method} limits")
            pairs += one._pairs
    return Comparison(name, tuple(pairs), fits=len(case["inputs"]))


def _run_draws(source: Source, name: str, spec: Estimator, draws: dict[str, Any]) -> Comparison:
    """Data sets that R drew and fitted, compared fit by fit."""
    options = draws.get("options", {})
    fitted = source.ask(_draws_question(spec.name, draws))
    if isinstance(fitted, dict):
        return Comparison(name, error=f"R: {fitted['error']}")
    pairs: list[Pair] = []
    fits = 0
    all_ours = _fit_each(spec, [draw["inputs"] for draw in fitted], options)
    for number, (ours, draw) in enumerate(zip(all_ours, fitted, strict=True), 1):
        theirs = draw["figures"]
        if (ours is None) != ("error" in theirs):
            return Comparison(name, error=f"draw {number} was fitted on one side only")
        if ours is not None:
            fits += 1
            # fit_many has no columns for correlations or statistics.
            if spec.vectorised:
                theirs = {figure: value for figure, value in theirs.items() if figure in ours}
            pairs += pair_up(ours, theirs, optimised="loglik" in ours)
    return Comparison(name, tuple(pairs), fits=fits)


def _fit_each(
    spec: Estimator, data_sets: list[dict[str, Any]], options: dict[str, Any]
) -> Iterator[Figures | None]:
    if spec.vectorised:
        table = fit_many(spec.function, pd.DataFrame(data_sets), **options)
        fitted = table["status"].isin(["ok", "boundary", "unbounded"])
        rows: Any = table.to_dict("records")
        yield from (row if ok else None for row, ok in zip(rows, fitted, strict=True))
        return
    for inputs in data_sets:
        try:
            yield figures_of(spec.function(**inputs, **options))
        except (NotEstimableError, ConvergenceError):
            yield None
