"""The default intervals, in studies where the plain method covers too seldom."""

import numpy as np
import pytest

import markrecap as mr


def fish_by_fish(size, capture, loss, permanent, runs):
    rng = np.random.default_rng(5)
    tagged, caught = rng.random((2, runs, size)) < capture
    double = tagged & (rng.random((runs, size)) < 0.15)
    first, second = rng.random((2, runs, size)) >= loss
    second |= permanent
    fish = {
        "single_tagged": tagged & ~double,
        "double_tagged": double,
        "examined": caught,
        "seen_single": tagged & ~double & caught & first,
        "seen_one_of_two": double & caught & (first ^ second),
        "seen_both": double & caught & first & second,
    }
    return {name: which.sum(axis=1) for name, which in fish.items()}


def coverage(estimator, counts, name, true, interval, **options):
    fits = mr.fit_many(estimator, counts, interval=interval, **options).dropna(subset=name)
    return ((fits[f"{name}_lower"] <= true) & (true <= fits[f"{name}_upper"])).mean()


def test_binomial_hypergeometric_allows_for_chance_in_the_tags_shed():
    counts = fish_by_fish(500, 0.6, 0.55, True, 1500)
    default, profile = (
        coverage(mr.tagloss.binomial_hypergeometric, counts, "N", 500, how, second_mark="permanent")
        for how in ("default", "profile")
    )
    assert profile < 0.92 < 0.93 < default < 0.975


def test_the_profile_is_widened_when_few_doubles_are_read():
    counts = fish_by_fish(2000, 0.1, 0.3, False, 400)
    default, profile = (
        coverage(mr.tagloss.full_likelihood, counts, "N", 2000, how)
        for how in ("default", "profile")
    )
    assert profile < 0.91 < 0.93 < default


@pytest.mark.parametrize(("both", "widened"), [(9, True), (10, False)])
def test_the_profile_is_left_alone_from_ten_doubles(both, widened):
    seen = {"seen_single": 40, "seen_one_of_two": 0, "seen_both": both}
    fit = mr.tagloss.exact_likelihood(single_tagged=500, double_tagged=100, examined=400, **seen)
    default, profile = fit.conf_int(), fit.conf_int(method="profile")
    assert (default["upper"] >= profile["upper"]).all()
    assert (default.loc["N", "lower"] < profile.loc["N", "lower"]) == widened


@pytest.mark.parametrize(("both", "widened"), [(1, True), (5, False)])
def test_the_profile_is_widened_when_few_kept_both_tags(both, widened):
    seen = {"seen_single": 1, "seen_one_of_two": 12, "seen_both": both}
    fit = mr.tagloss.full_likelihood(single_tagged=30, double_tagged=170, examined=200, **seen)
    assert fit.conf_int().equals(fit.conf_int(method="profile")) != widened


def test_one_lost_tag_gives_a_poisson_lower_limit():
    def limits(one, both, method=None):
        fit = mr.tagloss.loss_rate(seen_one_of_two=one, seen_both=both, second_mark="permanent")
        return fit.conf_int(method=method).loc["tag_loss"].tolist()

    least = -np.log(0.95) / 20
    assert limits(1, 19) == pytest.approx([least, limits(1, 19, "binomial")[1]])
    assert limits(19, 1)[1] == pytest.approx(1 - least)
    assert limits(3, 17) == limits(3, 17, "binomial")


def test_the_combined_interval_holds_the_estimate_near_a_census():
    seen = {"seen_single": 0, "seen_one_of_two": 0, "seen_both": 23}
    fit = mr.tagloss.binomial_hypergeometric(single_tagged=0, double_tagged=24, examined=26, **seen)
    lower, upper = fit.conf_int().loc["N"]
    assert lower <= fit.params["N"] <= upper
