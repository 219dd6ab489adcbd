"""A closed population sampled twice, for the two-sample and tag-loss estimators."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from markrecap import closed, tagloss
from markrecap.core.arrays import Array, Data, Mask, size_of
from markrecap.core.batch import Batch, Status
from markrecap.core.checks import MAX_COUNT, checked, checked_whole
from markrecap.core.errors import choose
from markrecap.core.estimator import Estimator, spec_of
from markrecap.design.scenario import Chance, Options, Scenario, binomial, check_parts
from markrecap.tagloss.study import Fates, with_totals

_PARTS = ("N", "p1", "p2", "single_share", "tag_loss")
_ASSUMED = ("tag_loss", "tag_loss_se", "tags_per_fish")
_SPECS = {
    spec.name: spec
    for family in (closed, tagloss)
    for spec in (spec_of(getattr(family, name)) for name in family.__all__)
    if spec.vectorised and {"recaptured", "seen_both"} & spec.arguments.keys()
}


class Population(NamedTuple):
    N: float
    p1: float
    p2: float
    single_share: float
    tag_loss: float
    second_mark: str
    generator: str


def _read(doubles: bool, truth: Mapping[str, Any], options: Options, generator: str) -> Population:
    check_parts(truth, _PARTS, _PARTS if doubles else _PARTS[:3])
    tags = checked_whole("tags_per_fish", options.get("tags_per_fish", 1), 1, 2)
    given = {"single_share": float(tags == 1), "tag_loss": 0.0, **truth}
    p1, p2, share, loss = (checked(name, given[name], "probability") for name in _PARTS[1:])
    mark = choose(
        "second_mark", options.get("second_mark", "identical"), ("identical", "permanent")
    )
    abundance = float(checked_whole("N", given["N"], 1, MAX_COUNT))
    return Population(abundance, p1, p2, share, loss, mark, generator)


def _given_not(chance: Any, excluded: Any) -> Array:
    """The chance of one outcome among the fish that did not have another."""
    return np.minimum(chance / np.maximum(1 - excluded, 1e-300), 1.0)


def draw_tags(rng: Chance, truth: Population, runs: int) -> Data:
    """Every count that a two-sample or tag-loss estimator takes."""
    everyone = np.full(runs, truth.N)
    marked = binomial(rng, everyone, truth.p1)
    single = truth.single_share * marked
    single = single if rng is None else single.round()
    double = marked - single
    if truth.generator == "fish":
        singles_caught, doubles_caught = (binomial(rng, n, truth.p2) for n in (single, double))
        examined = singles_caught + doubles_caught + binomial(rng, everyone - marked, truth.p2)
    else:
        # Equations 4 and 8 of Hyun et al. (2012), a cell at a time.
        as_single, as_double = (
            truth.p1 * n / np.where(marked, marked, 1) for n in (single, double)
        )
        examined = binomial(rng, everyone, truth.p2)
        singles_caught = binomial(rng, examined, as_single)
        doubles_caught = binomial(rng, examined - singles_caught, _given_not(as_double, as_single))
    fates = Fates.at(truth.tag_loss, truth.second_mark)
    both = binomial(rng, doubles_caught, fates.both)
    one = binomial(rng, doubles_caught - both, _given_not(fates.one_of_two, fates.both))
    return with_totals(
        {
            "single_tagged": single,
            "double_tagged": double,
            "examined": examined,
            "seen_single": binomial(rng, singles_caught, fates.single_kept),
            "seen_one_of_two": one,
            "seen_both": both,
            "tag_loss": np.full(runs, truth.tag_loss),
        }
    )


def _true_values(truth: Population) -> dict[str, float]:
    values = {"N": truth.N, "tag_loss": truth.tag_loss, "both_lost": truth.tag_loss**2}
    values |= {"p1": truth.p1, "p2": truth.p2}
    return values | ({"p": truth.p1} if truth.p1 == truth.p2 else {})


def _inputs(spec: Estimator, data: Data, options: Options) -> tuple[Data, Options]:
    """The estimator's own counts and options. A number among the options overrides the data."""
    counts = {
        name: np.full(size_of(data), float(options[name])) if name in options else data[name]
        for name, argument in spec.arguments.items()
        if argument.kind
    }
    return counts, {"fractional": False, **options}


def _usable(name: str, data: Data, options: Options) -> Mask:
    usable = np.ones(size_of(data), dtype=bool)
    for finding in _SPECS[name].screen(*_inputs(_SPECS[name], data, options)):
        if finding.status > Status.OK:
            usable &= ~finding.rows
    return usable


def _fit(name: str, data: Data, options: Options) -> Batch:
    spec = _SPECS[name]
    assert spec.vectorised is not None
    return spec.vectorised.fit(*_inputs(spec, data, options))


def _scenario(spec: Estimator) -> Scenario:
    options = [n for n, a in spec.arguments.items() if not a.kind or n in _ASSUMED]
    return Scenario(
        _PARTS,
        partial(_read, "seen_both" in spec.arguments),
        draw_tags,
        _true_values,
        partial(_fit, spec.name),
        # second_mark shapes the data even where the estimator has no such argument.
        tuple(n for n in dict.fromkeys([*options, "second_mark"]) if n != "fractional"),
        partial(_usable, spec.name),
        generators=("fish", "independent"),
        poolable=True,
    )


SCENARIOS = {name: _scenario(spec) for name, spec in _SPECS.items()}
