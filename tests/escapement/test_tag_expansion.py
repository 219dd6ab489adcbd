import pickle

import numpy as np
import pytest

import markrecap as mr
from markrecap.escapement import tag_expansion
from markrecap.ratio.estimates import joint

TWO_GROUPS = {"detected": [12, 3], "tagging_fraction": [0.1, 0.02], "detection": (0.8, 0.04)}


def seasons(fish, fractions, detection, test_fish, runs):
    """Each fish is tagged or not and seen or not; other fish measure the detection."""
    rng = np.random.default_rng(1)
    group = np.repeat(np.arange(len(fish)), fish)
    for _ in range(runs):
        tagged = rng.random(group.size) < np.array(fractions)[group]
        seen = tagged & (rng.random(group.size) < detection)
        rate = np.mean(rng.random(test_fish) < detection)
        yield tag_expansion(
            detected=np.bincount(group[seen], minlength=len(fish)),
            tagging_fraction=fractions,
            detection=(rate, np.sqrt(rate * (1 - rate) / test_fish)),
        )


def test_estimates_and_covariances_by_hand():
    fit = tag_expansion(**TWO_GROUPS, supposed_fish=[10, 20])
    assert fit.params.to_dict() == pytest.approx({"N": 337.5, "N[1]": 150, "N[2]": 187.5})
    assert fit.cov.loc["N[1]", "N[2]"] == pytest.approx(150 * 187.5 * 0.05**2)
    assert fit.se["N"] ** 2 == pytest.approx(150 * 11.5 + 187.5 * 61.5 + (337.5 * 0.05) ** 2)
    assert fit.statistics["supposed_chance_no_tags"] == pytest.approx(0.92**10 * 0.984**20)
    assert pickle.loads(pickle.dumps(fit)).conf_int().equals(fit.conf_int())


def test_bias_and_covariance_on_simulated_fish():
    fits = list(seasons([1500, 800], [0.2, 0.1], 0.7, 100, runs=800))
    estimates = np.array([fit.params for fit in fits])
    assert estimates.mean(axis=0) == pytest.approx([2300, 1500, 800], rel=0.02)
    assert np.mean([fit.cov for fit in fits], axis=0) == pytest.approx(np.cov(estimates.T), rel=0.2)


@pytest.mark.parametrize(
    ("fish", "fractions", "detection", "test_fish", "most"),
    [
        ([200], [0.02], 0.8, 50, 0.975),
        ([100, 200], [0.5, 0.005], 0.8, 50, 1),
        ([2000, 1000], [0.2, 0.1], 0.5, 20, 0.975),
        ([6], [1], 0.9, 100, 1),
    ],
)
def test_coverage_on_simulated_fish(fish, fractions, detection, test_fish, most):
    fits = list(seasons(fish, fractions, detection, test_fish, runs=600))
    lower, upper = np.array([fit.conf_int(parameters="N").iloc[0] for fit in fits]).T
    assert 0.925 <= np.mean((lower <= sum(fish)) & (sum(fish) <= upper)) <= most
    assert all(lower >= [fit.statistics["tags_seen"] for fit in fits])


def test_no_tags_give_an_upper_limit_from_the_smallest_fraction():
    given = {"detected": [0, 0], "tagging_fraction": [0.1, 0.01]}
    fit = tag_expansion(**given, detection=0.8)
    assert (fit.status, fit.params["N"]) == ("boundary", 0)
    assert fit.se.isna().all()
    assert "group 2" in fit.notes[0]
    lower, upper = fit.conf_int().loc["N"]
    assert lower == 0
    assert (1 - 0.008) ** upper == pytest.approx(0.05, rel=0.02)
    assert tag_expansion(**given, detection=(0.8, 0.1)).conf_int().loc["N", "upper"] > upper


def test_an_unseen_group_raises_the_upper_limit_and_does_not_cut_the_lower():
    alone = tag_expansion(detected=135, tagging_fraction=0.3, detection=0.9)
    both = tag_expansion(detected=[135, 0], tagging_fraction=[0.3, 0.002], detection=0.9)
    assert both.conf_int().loc["N", "upper"] > 2 * alone.conf_int().loc["N", "upper"]
    assert both.conf_int().loc["N", "lower"] >= alone.conf_int(method="gamma").loc["N", "lower"]


def test_a_census_has_no_error():
    fit = tag_expansion(detected=9, tagging_fraction=1, detection=1)
    assert fit.conf_int().loc["N"].tolist() == [9, 9]


def test_a_fitted_detection_keeps_its_covariance_with_the_estimate():
    rate = mr.tagloss.loss_rate(seen_one_of_two=80, seen_both=20, second_mark="permanent")
    fit = tag_expansion(**TWO_GROUPS | {"detection": rate})
    assert fit.se.tolist() == pytest.approx(tag_expansion(**TWO_GROUPS).se.tolist())
    assert joint({"N": fit, "rate": rate})[1][0, 1] == pytest.approx(-337.5 / 0.8 * 0.04**2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"detected": [12]}, "detected has length 1"),
        ({"detected": [], "tagging_fraction": []}, "empty"),
        ({"detected": [12, 2.5]}, r"detected\[2\] is 2.5"),
        ({"tagging_fraction": [0.1, 0]}, r"tagging_fraction\[2\] is 0"),
        ({"tagging_fraction": [10, 2]}, "percentage"),
        ({"detection": 0}, "detection is 0"),
        ({"detection": (0.8, 5)}, "SE of detection is 5"),
        ({"supposed_fish": 100}, "supposed_fish has length 1"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(mr.InputError, match=message):
        tag_expansion(**TWO_GROUPS | change)
