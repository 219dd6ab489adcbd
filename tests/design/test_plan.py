"""Planning, against hand formulas, brute force and simulated fish."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import markrecap as mr
from markrecap import design

LAKE = {"N": 10000, "marked": 1000, "examined": 800}
TAGS = {"N": 4000, "tag_loss": 0.2, "single_tagged": 500, "double_tagged": 400, "examined": 1200}
PAIR = {"released": [1500, 1000], "phi": [0.7, 0.9], "p": [0.5]}
FULL, CHAPMAN, PAIRED = "tagloss.full_likelihood", "closed.chapman", "survival.paired_removal"


def chapman(marked, examined, found):
    estimate = (marked + 1) * (examined + 1) / (found + 1) - 1
    variance = (estimate + 1) * (marked - found) * (examined - found) / (found + 1) / (found + 2)
    return estimate, np.sqrt(variance)


def chapman_cv(total, marked, examined):
    estimate, se = chapman(marked, examined, marked * examined / total)
    return se / estimate


def paired_cv(treated, control):
    return math.sqrt((1 - 0.315) / (treated * 0.315) + (1 - 0.45) / (control * 0.45))


def tag_loss_cv(total, loss, single, double, examined):
    share = examined / total
    counts = {
        "single_tagged": single,
        "double_tagged": double,
        "examined": examined,
        "seen_single": single * share * (1 - loss),
        "seen_one_of_two": double * share * 2 * loss * (1 - loss),
        "seen_both": double * share * (1 - loss) ** 2,
    }
    fits = mr.fit_many(mr.tagloss.full_likelihood, pd.DataFrame(counts), fractional=True)
    return (fits["N_se"] / fits["N"]).to_numpy()


def test_precision_matches_hand_formulas():
    lake = design.precision(estimator=CHAPMAN, truth=LAKE, level=0.9).statistics
    assert (lake["estimate"], lake["se"]) == pytest.approx(chapman(1000, 800, 80))
    assert lake["relative_half_width"] == pytest.approx(1.644854 * lake["cv"])
    pair = design.precision(estimator=PAIRED, truth=PAIR).statistics
    assert pair["cv"] == pytest.approx(paired_cv(1500, 1000))


def test_counts_and_rates_describe_the_same_design():
    rates = {"N": 4000, "tag_loss": 0.2, "p1": 0.225, "p2": 0.3, "single_share": 5 / 9}
    marked = {"N": 4000, "tag_loss": 0.2, "marked": 900, "double_tagged": 400, "examined": 1200}
    cvs = [
        design.precision(estimator=FULL, truth=t).statistics["cv"] for t in (TAGS, rates, marked)
    ]
    assert cvs == pytest.approx([tag_loss_cv(4000, 0.2, np.array([500]), 400, 1200)[0]] * 3)


def test_precision_matches_individual_fish():
    rng, rows = np.random.default_rng(1), []
    for _ in range(800):
        seen = rng.permutation(4000)[:1200]
        kept = rng.random((1200, 2)) > 0.2
        marks = kept[(seen >= 500) & (seen < 900)].sum(axis=1)
        rows.append((kept[seen < 500, 0].sum(), (marks == 1).sum(), (marks == 2).sum()))
    table = pd.DataFrame(rows, columns=["seen_single", "seen_one_of_two", "seen_both"])
    sizes = {name: TAGS[name] for name in ("single_tagged", "double_tagged", "examined")}
    sd = mr.fit_many(mr.tagloss.adjusted_petersen, table, **sizes)["N"].std()
    for method in ("expected", "simulation"):
        plan = design.precision(estimator="tagloss.adjusted_petersen", truth=TAGS, method=method)
        assert plan.statistics["se"] == pytest.approx(sd, rel=0.1)


def test_lists_of_counts_give_a_design_each():
    counts = {"marked": 1000, "examined": [800, 400], "recaptured": [80, 40.5]}
    costs = {"marked": 2, "examined": 1, "fixed": [50, 10]}
    plan = design.precision(estimator=CHAPMAN, counts=counts, costs=costs)
    assert plan.statistics["se[2]"] == pytest.approx(chapman(1000, 400, 40.5)[1])
    assert plan.tables["designs"][["cost", "saving"]].values.tolist() == [[2850, 0], [2410, 440]]


def test_notes_warn_of_bias_and_thin_data():
    thin = design.precision(estimator=CHAPMAN, truth=LAKE | {"examined": 30})
    assert "off its true value" in str(thin.notes)
    assert "rests on 3 fish" in str(thin.notes)


@pytest.mark.parametrize("target", [0.02, 0.1, 0.3])
def test_sample_size_is_the_least_that_serves(target):
    sizes = np.arange(10, 10001)
    least = sizes[chapman_cv(10000, 1000, sizes) > target].max() + 1
    plan = design.sample_size(estimator=CHAPMAN, truth=LAKE, vary="examined", target_cv=target)
    assert plan.statistics["sample_size"] == least


def test_sample_size_of_double_tags_among_a_fixed_number_tagged():
    truth = {"N": 4000, "tag_loss": 0.2, "marked": 900, "examined": 1200}
    doubles = np.arange(10.0, 901)
    least = doubles[tag_loss_cv(4000, 0.2, 900 - doubles, doubles, 1200) <= 0.08].min()
    plan = design.sample_size(estimator=FULL, truth=truth, vary="double_tagged", target_cv=0.08)
    assert plan.statistics["sample_size"] == least


def test_sample_size_of_releases():
    both = design.sample_size(estimator=PAIRED, truth=PAIR, vary="released", target_half_width=0.05)
    exact = (stats.norm.ppf(0.975) * 0.7 * paired_cv(1, 1) / 0.05) ** 2
    assert both.statistics["sample_size"] == math.ceil(exact)
    one = design.sample_size(estimator=PAIRED, truth=PAIR, vary="released[2]", target_cv=0.045)
    size = one.statistics["sample_size"]
    assert paired_cv(1500, size) <= 0.045 < paired_cv(1500, size - 1)
    with pytest.raises(mr.NotEstimableError, match=r"No design .* the best gives 0\.038"):
        design.sample_size(estimator=PAIRED, truth=PAIR, vary="released[2]", target_cv=0.03)


@pytest.mark.parametrize("given", [{}, {"marked": 2000}, {"examined": 900}])
@pytest.mark.parametrize("accuracy", [0.1, 0.25, 0.5])
def test_robson_regier_against_the_hypergeometric(given, accuracy):
    plan = design.robson_regier(N=20000, accuracy=accuracy, **given).statistics
    marked, examined = int(plan["marked"]), int(plan["examined"])
    found = np.arange(1, min(marked, examined) + 1)
    close = np.abs(marked * examined / found / 20000 - 1) <= accuracy + 1e-12
    chance = stats.hypergeom.pmf(found[close], 20000, marked, examined).sum()
    assert plan["exact_chance"] == pytest.approx(chance)
    assert chance == pytest.approx(0.95, abs=0.015)

    def normal_chance(first, second):
        counts = stats.hypergeom(20000, first, second)
        limits = counts.mean() / np.array([1 + accuracy, 1 - accuracy])
        return np.diff(stats.norm.cdf(limits, counts.mean(), counts.std()))[0]

    fewer = (marked - ("marked" not in given), examined - ("examined" not in given))
    assert normal_chance(*fewer) < 0.95 <= normal_chance(marked, examined)


@pytest.mark.parametrize("method", ["expected", "simulation"])
def test_power_matches_individual_fish(method):
    rng, years = np.random.default_rng(2), []
    for total in (2000, 1500):
        found = np.array([(rng.permutation(total)[:400] < 400).sum() for _ in range(3000)])
        years.append(chapman(400, 400, found))
    (a, a_se), (b, b_se) = years
    detected = np.mean(np.abs(np.log(a / b)) > 1.96 * np.hypot(a_se / a, b_se / b))
    truth = {"N": 2000, "marked": 400, "examined": 400}
    plan = design.power(
        estimator=CHAPMAN, truth=truth, second_truth={"N": 1500}, method=method, runs=4000
    )
    assert plan.statistics["power"] == pytest.approx(detected, abs=0.035)


def test_power_for_survival():
    same = design.power(estimator=PAIRED, truth=PAIR, second_truth={}, level=0.9)
    assert same.statistics["power"] == pytest.approx(0.1)
    lower = math.sqrt((1 - 0.27) / (1500 * 0.27) + 0.55 / 450)
    shift = 0.1 / math.hypot(0.7 * paired_cv(1500, 1000), 0.6 * lower)
    plan = design.power(estimator=PAIRED, truth=PAIR, second_truth={"phi": [0.6, 0.9]})
    assert plan.statistics["power"] == pytest.approx(stats.foldnorm.sf(1.959964, shift))


@pytest.fixture(scope="module")
def every_design():
    designs = np.array(list(product(range(36), range(8, 44), range(25, 75))), dtype=float)
    return designs, tag_loss_cv(150, 0.15, *designs.T)


@pytest.mark.parametrize("prices", [(2, 2.5, 1), (1.3, 3.1, 1.2), (1, 5, 2)])
@pytest.mark.parametrize("least_survey", [25, 65])
def test_allocate_against_brute_force(every_design, prices, least_survey):
    designs, cv = every_design
    cost = np.where(designs[:, 2] >= least_survey, (designs @ prices + 10).round(9), np.inf)
    problem = {
        "estimator": FULL,
        "truth": {"N": 150, "tag_loss": 0.15},
        "costs": dict(zip(("single_tagged", "double_tagged", "examined"), prices, strict=True))
        | {"fixed": 10},
        "at_least": {"double_tagged": 8, "examined": least_survey},
        "at_most": {"single_tagged": 35, "double_tagged": 43, "examined": 74},
    }
    cheapest = design.allocate(**problem, target_cv=0.3).statistics
    assert cheapest["cv"] <= 0.3
    assert cheapest["cost"] == pytest.approx(cost[cv <= 0.3].min())
    best = design.allocate(**problem, budget=200).statistics
    assert best["cost"] <= 200 + 1e-9
    assert best["cv"] == pytest.approx(np.nanmin(cv[cost <= 200]))


def test_allocate_between_two_samples():
    marked = np.arange(20, 1200)
    plan = design.allocate(
        estimator=CHAPMAN, truth={"N": 10000}, costs={"marked": 4, "examined": 1}, budget=5000
    )
    assert plan.statistics["cv"] == pytest.approx(
        chapman_cv(10000, marked, 5000 - 4 * marked).min()
    )


COSTS = {"single_tagged": 1, "double_tagged": 2, "examined": 1}
MIX = {"estimator": FULL, "truth": {"N": 4000, "tag_loss": 0.2}, "costs": COSTS}
ONE = {"estimator": CHAPMAN, "truth": LAKE}


def test_allocate_says_when_nothing_serves():
    with pytest.raises(mr.NotEstimableError, match="No design within the bounds"):
        design.allocate(**MIX, target_cv=0.01, at_most={"examined": 100})
    with pytest.raises(mr.NotEstimableError, match="No design within the budget"):
        design.allocate(**MIX, budget=20)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (design.precision, {"estimator": CHAPMAN}, "truth or counts"),
        (design.precision, ONE | {"truth": LAKE | {"p1": 0.1}}, "p1 and the counts"),
        (design.precision, ONE | {"truth": LAKE | {"marked": 20000}}, "cannot exceed N"),
        (design.precision, ONE | {"parameter": "phi"}, "parameter"),
        (design.precision, ONE | {"costs": {"boats": 1}}, "boats"),
        (design.precision, ONE | {"truth": TAGS | {"marked": 900}}, "exactly two"),
        (design.precision, {"estimator": CHAPMAN, "counts": {"marked": 9}}, "needs examined"),
        (design.sample_size, ONE | {"vary": "examined"}, "Give target_cv"),
        (design.sample_size, ONE | {"vary": "examined", "target_cv": 10}, "not a percentage"),
        (design.sample_size, ONE | {"vary": "released", "target_cv": 0.1}, "vary"),
        (design.allocate, MIX, "budget or a target"),
        (design.allocate, MIX | {"budget": 50, "at_least": {"examined": 99}}, "costs 101"),
        (design.allocate, MIX | {"budget": 900, "costs": {"examined": 1}}, "single_tagged"),
        (design.allocate, MIX | {"budget": 900, "truth": TAGS}, "allocate chooses"),
        (design.robson_regier, {"N": 100, "marked": 10, "examined": 10}, "or neither"),
        (design.robson_regier, {"N": 100, "accuracy": 25}, "share of N"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(mr.InputError, match=message):
        function(**arguments)
