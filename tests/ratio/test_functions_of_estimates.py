import math

import numpy as np
import pytest

import markrecap as mr
from markrecap import ratio

PAIRS = {"hatchery": (300, 60), "wild": (700, 105)}


def test_phos_se_and_the_reports_bound():
    assert ratio.phos(**PAIRS).se["phos"] == pytest.approx(0.0525)
    bound = ratio.phos(**PAIRS, variance="see_ackerman")
    assert bound.se["phos"] == pytest.approx(0.0735)
    assert ratio.product(estimates=[bound, 100]).se["product"] == pytest.approx(7.35)
    removed = ratio.phos(**PAIRS, broodstock=40, harvest=(60, 25))
    assert removed.se["phos"] == pytest.approx(
        ratio.phos(hatchery=(200, 65), wild=(700, 105)).se["phos"]
    )


@pytest.mark.parametrize("hatchery", [0, (0, 12), (2, 30), (5000, 4000)])
@pytest.mark.parametrize("method", [None, "delta", "logit", "fieller", "monte_carlo"])
def test_phos_limits_stay_within_0_and_1(hatchery, method):
    fit = ratio.phos(hatchery=hatchery, wild=(700, 105))
    lower, upper = fit.conf_int(method=method).loc["phos"]
    assert 0 <= lower <= fit.params["phos"] <= upper <= 1
    assert (upper > 0) == (hatchery != 0)
    assert fit.notes


def test_fieller_limits_solve_the_pivot_or_are_unbounded():
    fit = ratio.ratio(numerator=(3, 1), denominator=(7, 2), covariance=0.5)
    r = fit.conf_int(method="fieller").loc["ratio"].to_numpy()
    assert (3 - 7 * r) / np.sqrt(1 - r + 4 * r * r) == pytest.approx([1.959964, -1.959964])
    for numerator, has_gap in (((30, 2), True), ((1, 2), False)):
        weak = ratio.ratio(numerator=numerator, denominator=(7, 5))
        assert weak.status == "unbounded"
        assert list(weak.conf_int().loc["ratio"]) == [-np.inf, np.inf]
        assert ("excludes only" in weak.notes[0]) == has_gap


def test_monte_carlo_limits_are_seeded_and_match_fieller_for_a_firm_denominator():
    fit = ratio.ratio(numerator=(300, 60), denominator=(700, 70), covariance=2000)
    drawn = fit.conf_int(method="monte_carlo", seed=3, replicates=200_000)
    assert drawn.equals(fit.conf_int(method="monte_carlo", seed=3, replicates=200_000))
    assert drawn.to_numpy() == pytest.approx(fit.conf_int(method="fieller").to_numpy(), rel=0.01)


@pytest.mark.parametrize(
    ("function", "numerical"),
    [
        ("exp(a) / b", False),
        (lambda a, b: np.exp(a) / b, False),
        (lambda a, b: math.exp(a) / abs(b), True),
    ],
)
def test_each_kind_of_function_gives_the_same_se(function, numerical):
    fit = ratio.delta_method(function=function, estimates={"a": (2, 0.3), "b": (5e6, 2e6)})
    assert fit.se["value"] == pytest.approx(math.exp(2) / 5e6 * 0.5, rel=1e-8, abs=0)
    assert bool(fit.notes) == numerical


@pytest.mark.parametrize("function", ["sqrt(a)", lambda a: abs(a)])
def test_a_function_with_no_slope_gets_no_se(function):
    with pytest.raises(mr.NotEstimableError, match="no finite slope in a"):
        ratio.delta_method(function=function, estimates={"a": (0, 1)})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"broodstock": 200, "harvest": 101}, "remove 301 fish"),
        ({"hatchery": 0, "wild": 0}, "zero denominator"),
        ({"covariance": 6400}, "positive semi-definite"),
        ({"covariance": np.eye(4)}, "SE squared is 3600"),
        ({"covariance": np.eye(3)}, "4 by 4"),
        ({"wild": (700, -1)}, "SE of wild is -1"),
        ({"wild": -7}, "wild is -7"),
        ({"wild": "700"}, "wild must be a number"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(mr.InputError, match=message):
        ratio.phos(**PAIRS | change)


def test_a_zero_denominator_is_named():
    with pytest.raises(mr.InputError, match="denominator is 0"):
        ratio.ratio(numerator=1, denominator=(0, 1))
    with pytest.raises(mr.InputError, match="zero denominator"):
        ratio.delta_method(function="1 / a", estimates={"a": (0, 1)})


@pytest.mark.parametrize("variance", ["delta", "see_ackerman"])
def test_planning_agrees_with_the_estimator(variance):
    plan = {"wild_cv": 0.15, "variance": variance}
    largest, missed = ratio.largest_hatchery_cv(wild_share=[0.7, 1], **plan, target_cv=0.14)[
        "hatchery_cv"
    ]
    fit = ratio.phos(hatchery=(300, 300 * largest), wild=(700, 105), variance=variance)
    assert fit.se["phos"] / 0.3 == pytest.approx(0.14)
    assert np.isnan(missed)
    grid = ratio.phos_cv_grid(wild_share=[0.7, 0.35], hatchery_cv=[0, largest], **plan)
    assert list(grid["phos_cv"]) == pytest.approx([0.105, 0.14, 0.0525, 0.07])
