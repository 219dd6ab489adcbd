import inspect
import itertools
import json
from collections import Counter

import numpy as np
import pytest
from fish import performance, tag_loss_studies
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import markrecap as mr
from markrecap.tagloss import models, study

METOLIUS = mr.datasets.metolius()
THREE = [
    mr.tagloss.exact_likelihood,
    mr.tagloss.full_likelihood,
    mr.tagloss.binomial_hypergeometric,
]


def test_the_three_take_the_same_arguments():
    assert len({inspect.signature(function) for function in THREE}) == 1


def test_metolius_to_the_digits_of_a_40_digit_calculation():
    full = mr.tagloss.full_likelihood(**METOLIUS)
    assert [full.params["N"], full.se["N"]] == pytest.approx([102_972.319, 9_102.547], abs=5e-4)
    assert full.params.tolist()[1:] == pytest.approx([0.273623, 0.032027, 0.111137], abs=5e-7)
    assert full.se.tolist()[1:] == pytest.approx([0.051236, 0.002777, 0.009873], abs=5e-7)
    older = mr.tagloss.binomial_hypergeometric(**METOLIUS)
    assert [older.params["N"], older.se["N"]] == pytest.approx([106_625.063, 8_363.635], abs=5e-4)


def test_how_the_published_se_of_8930_can_arise():
    """Backs the explanation in the validation file: equation 5 alone, with p1 = n1 / N."""

    def loglik(size, loss, p2):
        kept = (
            np.array([2807 * (1 - loss), 491 * 2 * loss * (1 - loss), 491 * (1 - loss) ** 2]) / size
        )
        cells = np.log(p2 * np.append(kept, 1 - kept.sum())) @ [218, 24, 35, 11167]
        return np.log(size - np.arange(11444)).sum() + cells + (size - 11444) * np.log1p(-p2)

    def profile(size):
        best = optimize.minimize_scalar(lambda q: -loglik(size, q, 11444 / size), (0.2, 0.27, 0.4))
        return -best.fun

    sizes = np.linspace(-1500, 1500, 13)
    curve = np.polynomial.Polynomial.fit(sizes, [profile(103_000 + s) for s in sizes], 4)
    peak = optimize.brentq(curve.deriv(), -500, 500)
    assert 103_000 + peak == pytest.approx(102_987.5, abs=0.5)
    assert (-curve.deriv(2)(peak)) ** -0.5 == pytest.approx(8_929.3, abs=0.2)


@pytest.mark.parametrize("second_mark", ["identical", "permanent"])
def test_the_exact_likelihood_is_the_probability_of_the_data(second_mark):
    """Every history of six fish is listed: two single-tagged, two double-tagged, two untagged."""
    loss, p2 = 0.35, 0.6
    second_loss = loss if second_mark == "identical" else 0.0

    def histories(kind):
        yield "missed", 1 - p2
        for first, second in itertools.product((1, 0), repeat=2):
            chance = (1 - loss if first else loss) * (1 - second_loss if second else second_loss)
            label = {
                "single": ["untagged", "single"][first],
                "double": ["untagged", "one", "both"][first + second],
            }
            yield label.get(kind, "untagged"), p2 * chance

    chances = Counter()
    for fish in itertools.product(*(list(histories(k)) for k in ["single", "double", "never"] * 2)):
        seen = Counter(label for label, _ in fish)
        outcome = (6 - seen["missed"], seen["single"], seen["one"], seen["both"])
        chances[outcome] += np.prod([chance for _, chance in fish])
    chances = +chances
    columns = np.array(list(chances), dtype=float).T
    counts = dict(
        zip(["examined", "seen_single", "seen_one_of_two", "seen_both"], columns, strict=True)
    )
    ones = np.ones(len(chances))
    data = study.with_totals(counts | {"single_tagged": 2 * ones, "double_tagged": 2 * ones})
    model = models.ExactLikelihood(second_mark, equal_capture=False)
    with np.errstate(all="ignore"):
        ours = model.loglik([6 * ones, loss * ones, p2 * ones], data) + model.constant(data)
    np.testing.assert_allclose(np.exp(ours), list(chances.values()), rtol=1e-10)


def test_the_window_of_the_exact_sum_loses_nothing():
    fit = mr.tagloss.exact_likelihood(**METOLIUS)
    size, loss, p2 = fit.params

    def log_choose(n, k):
        return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)

    i, j = np.ogrid[:2590, :433]
    terms = log_choose(2589, i) + log_choose(432, j) + log_choose(size - 3298, 11167 - i - j)
    expected = (
        special.logsumexp(terms + (i + 2 * j) * np.log(loss))
        + log_choose(2807, 218)
        + log_choose(491, 59)
        + log_choose(59, 24)
        + 312 * np.log(1 - loss)
        + 24 * np.log(2 * loss)
        + 11444 * np.log(p2)
        + (size - 11444) * np.log1p(-p2)
    )
    assert fit.loglik == pytest.approx(expected, abs=1e-8)


@pytest.mark.outside_data
def test_the_petersen_package(shared):
    """Its likelihood conditions on capture, which moves each figure by under 0.2%."""
    cases = {
        case["id"]: case for case in json.loads((shared / "peers/closed-cases.json").read_text())
    }
    theirs = cases["tl_kokanee_notD"]["expected"]
    full, abundance = mr.tagloss.full_likelihood(**METOLIUS), theirs["abundance"][0]
    assert [full.params["N"], full.se["N"]] == pytest.approx(
        [abundance["N"], abundance["SE"]], rel=2e-3
    )
    assert 1 - full.params["tag_loss"] == pytest.approx(theirs["retention"][0]["rho"], rel=2e-3)
    assert mr.tagloss.exact_likelihood(**METOLIUS).se["N"] < 0.97 * abundance["SE"]


@pytest.mark.parametrize(
    "function", [*THREE, mr.tagloss.adjusted_petersen, mr.tagloss.seber_felton]
)
def test_without_doubles_seen_nothing_is_estimable(function):
    with pytest.raises(mr.NotEstimableError, match="No double-tagged fish was seen"):
        function(**METOLIUS | {"seen_one_of_two": 0, "seen_both": 0})
    with pytest.raises(mr.NotEstimableError, match="100%"):
        function(**METOLIUS | {"seen_one_of_two": 59, "seen_both": 0})


@pytest.mark.parametrize("function", THREE)
@pytest.mark.parametrize("second_mark", ["identical", "permanent"])
def test_a_loss_rate_of_zero(function, second_mark):
    fit = function(**METOLIUS | {"seen_one_of_two": 0, "seen_both": 40}, second_mark=second_mark)
    limits = fit.conf_int()
    assert (fit.status, fit.params["tag_loss"], limits.loc["tag_loss", "lower"]) == (
        "boundary",
        0,
        0,
    )
    assert np.isnan(fit.se["tag_loss"])
    assert 0.01 < limits.loc["tag_loss", "upper"] < 0.1
    assert limits.loc["N", "lower"] < fit.params["N"] < limits.loc["N", "upper"]


def test_at_zero_loss_the_interval_for_n_still_allows_for_loss():
    counts = METOLIUS | {"seen_one_of_two": 0, "seen_both": 3}
    ours = mr.tagloss.binomial_hypergeometric(**counts).conf_int().loc["N", "lower"]
    no_loss = mr.closed.petersen(marked=3298, examined=11444, recaptured=221)
    assert ours < 0.85 * no_loss.conf_int(method="profile").loc["N", "lower"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seen_single": 3000}, "cannot exceed single_tagged"),
        ({"seen_both": 480}, "exceed double_tagged"),
        ({"examined": 200}, "examined is 200"),
        ({"second_mark": "permanant"}, "Did you mean 'permanent'"),
        ({"equal_capture": 1}, "True or False"),
    ],
)
def test_impossible_counts_are_refused(change, message):
    with pytest.raises(mr.InputError, match=message):
        mr.tagloss.exact_likelihood(**METOLIUS | change)


def test_the_search_does_not_stop_at_a_lesser_maximum():
    counts = [181, 120, 316, 25, 15, 18], [2000, 353, 2404, 142, 54, 1]
    table = [dict(zip(METOLIUS, row, strict=True)) for row in counts]
    fits = mr.fit_many(mr.tagloss.exact_likelihood, table, equal_capture=True)
    assert fits.N.tolist() == pytest.approx([1234.756, 2927.057], abs=1e-3)


@given(
    st.sampled_from(THREE),
    st.sampled_from(["identical", "permanent"]),
    st.lists(st.integers(0, 40), min_size=6, max_size=6),
)
def test_any_small_study_gives_a_sound_interval_or_a_reason(function, second_mark, cells):
    single, one, both, missed_single, missed_double, untagged = cells
    counts = [single + missed_single, one + both + missed_double, single + one + both + untagged]
    try:
        fit = function(
            **dict(zip(METOLIUS, counts + cells[:3], strict=True)), second_mark=second_mark
        )
    except mr.NotEstimableError:
        assert both == 0
        return
    lower, upper = fit.conf_int(parameters="N").iloc[0]
    assert max(counts[0] + counts[1], counts[2]) <= lower <= upper
    assert fit.params["N"] <= upper


@pytest.mark.parametrize("second_mark", ["identical", "permanent"])
@pytest.mark.parametrize(
    ("function", "size", "capture", "loss", "options"),
    [
        (mr.tagloss.exact_likelihood, 4000, 0.2, 0.25, {}),
        (mr.tagloss.exact_likelihood, 2000, 0.5, 0.25, {}),
        (mr.tagloss.exact_likelihood, 1000, 0.4, 0.25, {"equal_capture": True}),
        (mr.tagloss.full_likelihood, 20_000, 0.06, 0.25, {}),
        (mr.tagloss.binomial_hypergeometric, 4000, 0.2, 0.08, {}),
    ],
)
def test_bias_and_coverage(function, size, capture, loss, options, second_mark):
    studies = tag_loss_studies(2000, size, capture, capture, 0.5, loss, second_mark)
    fits = mr.fit_many(function, studies, interval="default", second_mark=second_mark, **options)
    bias, se_ratio, coverage = performance(fits, "N", size)
    assert abs(bias) < 0.02
    assert 0.92 < se_ratio < 1.09
    assert 0.93 < coverage < 0.975
    assert 0.925 < performance(fits, "tag_loss", loss)[2] < 0.975


def test_the_published_model_overstates_its_se_when_many_fish_are_caught():
    studies = tag_loss_studies(800, 2000, 0.5, 0.5, 0.15, 0.05)
    fits = mr.fit_many(mr.tagloss.full_likelihood, studies, interval="wald")
    _, se_ratio, coverage = performance(fits, "N", 2000)
    assert se_ratio > 1.4
    assert coverage > 0.99
    assert fits.message.str.contains("overstates the SE").all()
