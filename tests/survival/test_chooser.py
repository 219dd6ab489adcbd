"""Table 4.1 against the rank of each design's cell probabilities, built from the fates of fish."""

import itertools
import math
from collections import defaultdict

import numpy as np
import pytest

import markrecap as mr
from markrecap.survival import choose_model

TRUTH = {"S0": 0.85, "S1": 0.7, "S2": 0.8, "S3": 0.9, "p1": 0.3, "p2": 0.25, "p3": 0.45}
SAMPLING = ("destructive", "nondestructive")
SCENARIOS = [
    *itertools.product(["single"], ["individual", "common_batch"], SAMPLING),
    *itertools.product(["staggered"], ["individual", "common_batch", "unique_batch"], SAMPLING),
    *itertools.product(["paired"], ["individual", "unique_batch"], SAMPLING),
    *itertools.product(["remark"], ["two_batch", "multiple_batch"], [None]),
]
MODELS = ["-", "M1", "-", "-", "M2", "M3", "-", "-", "M2", "M4", "M5", "M6", "M5", "M7", "M8", "M9"]


def fates(site, removed, seen=(), factors=()):
    """Each path of a fish heading for a site: where it is caught, and the factors of its chance."""
    if site > 3 or removed(seen):
        yield seen, factors
        return
    yield seen, (*factors, f"(1-S{site})")
    yield from fates(site + 1, removed, (*seen, site), (*factors, f"S{site}", f"p{site}"))
    yield from fates(site + 1, removed, seen, (*factors, f"S{site}", f"(1-p{site})"))


def observable_cells(release, marks, sampling):
    def removed(seen):
        if marks == "two_batch":
            return seen not in ((), (1,))
        return len(seen) == (2 if release == "remark" else 1 if sampling == "destructive" else 9)

    groups = [list(fates(2, removed))] if release == "staggered" else []
    groups.append(list(fates(1, removed)))
    if release == "paired":
        # The upper release must first survive to the lower one's site.
        groups.append([((), ("(1-S0)",)), *fates(1, removed, factors=("S0",))])
    if marks == "common_batch":
        groups = [[(seen, (*f, f"{1 / len(groups)}")) for group in groups for seen, f in group]]
    rows = []
    for group in groups:
        if sampling == "nondestructive" and marks != "individual":
            # A fish can be in several counts, so each count is a binomial of its own.
            views = [[(site in seen, f) for seen, f in group] for site in (1, 2, 3)]
        else:
            views = [group]
        for view in views:
            cells = defaultdict(list)
            for outcome, factors in view:
                cells[outcome].append(factors)
            rows += [list(cells.values())] if len(cells) > 1 else []
    return rows


def chance(cell):
    values = TRUTH | {f"(1-{name})": 1 - value for name, value in TRUTH.items()}
    return sum(math.prod(float(values.get(word, word)) for word in path) for path in cell)


@pytest.mark.parametrize("number", range(1, 17))
def test_the_rank_check_confirms_the_table(number):
    release, marks, sampling = SCENARIOS[number - 1]
    choice = choose_model(release=release, marks=marks, sampling=sampling)
    assert (choice.scenario, choice.model or "-") == (number, MODELS[number - 1])
    rows = observable_cells(release, marks, sampling)
    fit = mr.survival.multinomial(
        counts=[[1000 * chance(cell) for cell in row] for row in rows],
        probabilities=[["+".join(map("*".join, cell)) for cell in row] for row in rows],
        fractional=True,
    )
    reasons = fit.tables["estimability"].set_index("parameter")["reason"]
    first = "S0" if release == "paired" else "S1"
    assert reasons[first] == ("" if choice.estimable else "confounded")
    assert reasons["S2"] == ("" if choice.model in ("M1", "M3", "M6", "M9") else "confounded")
    assert reasons["S3"] == "confounded"
    if choice.estimable:
        assert fit.params[first] == pytest.approx(TRUTH[first], rel=1e-5)


def test_every_function_named_exists():
    choices = [choose_model(release=r, marks=m, sampling=s) for r, m, s in SCENARIOS]
    named = {choice.function for choice in choices if choice.estimable}
    assert len(named) == 8
    assert named <= {f"survival.{name}" for name in mr.survival.__all__}


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (("paired", "common_batch", "destructive"), "not one of the 16"),
        (("remark", "two_batch", "destructive"), "must survive"),
        (("single", "individual", None), "sampling cannot be None"),
        (("pared", "individual", "destructive"), "Did you mean 'paired'"),
    ],
)
def test_designs_outside_the_table(design, message):
    with pytest.raises(mr.InputError, match=message):
        choose_model(release=design[0], marks=design[1], sampling=design[2])


@pytest.mark.outside_data
def test_marking_methods_match_the_report(shared):
    lines = (shared / "papers/skalski-griswold-2006.txt").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines]
    rows = [row for row in rows if len(row) == 6 and row[2] in ("Yes", "No")]
    methods = mr.datasets.marking_methods()
    assert len(methods) == 23
    for row, ours in zip(rows, methods.itertuples(), strict=True):
        codes = set(row[3].split())
        assert ours.mass_marking == (row[2] == "Yes")
        assert (ours.lethal in ("yes", "either")) == ("S" in codes)
        assert (ours.lethal in ("no", "either")) == ("NS" in codes)
        for word, code in {"visual": "IV", "equipment": "ISD", "delayed": "DD"}.items():
            assert (word in ours.detection) == (code in codes)
        length = float(row[5][:-3]) if row[5].endswith(" mm") else np.nan
        np.testing.assert_equal(ours.minimum_mm, length)
