import numpy as np
import pytest

import markrecap as mr
from markrecap.escapement import (
    clipped_tags_needed,
    phos_cv_from_adult_tags,
    phos_cv_from_smolt_tags,
)

RUNS = 3000
SMOLTS = {
    "hatchery": [400, 200],
    "tagging_fraction": [0.2, 0.1],
    "detection": 0.8,
    "wild": 700,
    "wild_cv": 0.15,
}
ADULTS = {
    "wild": 700,
    "unclipped": 300,
    "wild_at_dam": 1500,
    "unclipped_at_dam": 500,
    "tagging_rate": 0.2,
    "detection": 0.8,
    "wild_at_dam_cv": 0.06,
    "unclipped_at_dam_cv": 0.08,
    "dam_correlation": 0.5,
    "detection_cv": 0.1,
}
CLIPPED = ADULTS | {"clipped": 600, "clipped_at_dam": 2000, "clipped_at_dam_cv": 0.05}


def cv(values):
    return values.std() / values.mean()


def measured_detection(rng):
    """0.8 with a CV of 0.1."""
    return (rng.random((RUNS, 25)) < 0.8).mean(axis=1)


def adult_estimates(rng, plan, rates):
    """Tag a fixed number of each origin at the dam, and follow each fish to the array."""
    detection, common_error = measured_detection(rng), rng.normal(size=RUNS)
    for origin, rate in rates.items():
        at_dam = plan[f"{origin}_at_dam"]
        tags = round(rate * at_dam)
        tagged = np.array([rng.choice(at_dam, tags, replace=False) for _ in range(RUNS)])
        seen = (tagged < plan[origin]) & (rng.random(tagged.shape) < plan["detection"])
        error = np.sqrt(0.5) * (common_error + rng.normal(size=RUNS))
        yield at_dam * (1 + plan[f"{origin}_at_dam_cv"] * error) * seen.mean(axis=1) / detection


@pytest.mark.parametrize("shared", [True, False])
def test_smolt_cv_matches_simulated_fish(shared):
    rng = np.random.default_rng(1)
    fraction = np.repeat(SMOLTS["tagging_fraction"], SMOLTS["hatchery"])
    seen = (rng.random((RUNS, 600)) < fraction) & (rng.random((RUNS, 600)) < 0.8)
    detection = measured_detection(rng)
    hatchery = (seen / fraction).sum(axis=1) / detection
    wild_seen = (rng.random((RUNS, 700)) < 0.2 * 0.8).sum(axis=1)
    wild = wild_seen / 0.2 / (detection if shared else measured_detection(rng))
    wild_cv = np.sqrt(0.84 / (0.16 * 700) + 0.1**2)
    plan = phos_cv_from_smolt_tags(
        **SMOLTS | {"wild_cv": wild_cv}, detection_cv=0.1, shared_detection=shared
    ).statistics
    phos = hatchery / (hatchery + wild)
    assert plan["phos"] == pytest.approx(phos.mean(), rel=0.01)
    assert plan["phos_cv"] == pytest.approx(cv(phos), rel=0.05)
    assert plan["expected_hatchery_tags"] == pytest.approx(seen.sum(axis=1).mean(), rel=0.01)


def test_adult_cv_matches_simulated_fish():
    rates = {"wild": 0.2, "unclipped": 0.2}
    wild, hatchery = adult_estimates(np.random.default_rng(2), ADULTS, rates)
    plan = phos_cv_from_adult_tags(**ADULTS).statistics
    phos = hatchery / (hatchery + wild)
    assert plan["phos"] == pytest.approx(phos.mean(), rel=0.01)
    assert plan["phos_cv"] == pytest.approx(cv(phos), rel=0.05)


def test_the_clipped_tags_reach_the_target_on_simulated_fish():
    plan = clipped_tags_needed(**CLIPPED, target_cv=0.06).statistics
    rates = {"wild": 0.2, "unclipped": 0.2, "clipped": plan["clipped_rate"]}
    wild, unclipped, clipped = adult_estimates(np.random.default_rng(3), CLIPPED, rates)
    assert cv(1 - wild / (wild + unclipped + clipped)) == pytest.approx(0.06, rel=0.05)
    assert plan["phos_cv"] <= 0.06


@pytest.mark.parametrize(("factor", "extra"), [(1, 0), (1 - 1e-9, 1)])
def test_the_clipped_tags_are_the_fewest(factor, extra):
    plan = clipped_tags_needed(**CLIPPED, target_cv=0.06).statistics
    again = clipped_tags_needed(**CLIPPED, target_cv=plan["phos_cv"] * factor).statistics
    assert again["clipped_tags"] == plan["clipped_tags"] + extra


def test_few_tags_are_flagged_with_the_chance_of_none():
    plan = phos_cv_from_smolt_tags(**SMOLTS | {"hatchery": 50, "tagging_fraction": 0.02})
    seen = np.random.default_rng(4).random((RUNS, 50)) < 0.02 * 0.8
    none = np.mean(~seen.any(axis=1))
    assert plan.statistics["chance_no_hatchery_tags"] == pytest.approx(none, abs=0.03)
    assert "too few for the delta method" in plan.notes[0]
    assert not phos_cv_from_smolt_tags(**SMOLTS).notes


def test_shared_detection_cancels_except_in_the_reports_bound():
    known = phos_cv_from_adult_tags(**ADULTS | {"detection_cv": 0}).statistics
    assert phos_cv_from_adult_tags(**ADULTS).statistics["phos_cv"] == known["phos_cv"]
    bound = phos_cv_from_adult_tags(**ADULTS, variance="see_ackerman").statistics
    assert bound["hatchery_cv"] == pytest.approx(np.hypot(known["hatchery_cv"], 0.1))
    assert bound["phos_cv"] == pytest.approx(0.7 * (bound["hatchery_cv"] + bound["wild_cv"]))


def test_ignoring_clipped_fish_is_reported():
    plan = phos_cv_from_adult_tags(**ADULTS, clipped=400)
    assert "with them it is 0.5, not 0.3" in plan.notes[0]


def test_a_target_out_of_reach_is_said_plainly():
    plan = clipped_tags_needed(**CLIPPED, target_cv=0.02)
    assert plan.statistics["reachable"] == 0
    assert np.isnan(plan.statistics["clipped_tags"])
    assert plan.notes[0].startswith("No tagging rate")
    just = clipped_tags_needed(**CLIPPED, target_cv=plan.statistics["best_cv"]).statistics
    assert (just["clipped_tags"], just["clipped_rate"]) == (2000, 1)


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        (phos_cv_from_smolt_tags, SMOLTS | {"detection_cv": 0.2}, "includes detection_cv"),
        (phos_cv_from_smolt_tags, SMOLTS | {"hatchery": [0, 0]}, "sum of hatchery is 0"),
        (phos_cv_from_adult_tags, ADULTS | {"wild": 2000}, "more fish than wild_at_dam"),
        (phos_cv_from_adult_tags, ADULTS | {"tagging_rate": 0}, "tagging_rate is 0"),
        (clipped_tags_needed, CLIPPED | {"dam_correlation": -0.6}, "from -0.5 to 1"),
        (clipped_tags_needed, CLIPPED | {"target_cv": 15}, "target_cv is 15"),
        (clipped_tags_needed, CLIPPED | {"target_cv": 0}, "target_cv is 0"),
        (clipped_tags_needed, CLIPPED | {"clipped": 0}, "clipped is 0"),
    ],
)
def test_bad_input_is_named(function, given, message):
    with pytest.raises(mr.InputError, match=message):
        function(**given)
