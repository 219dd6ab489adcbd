import numpy as np
import pytest
from fish import performance, pooled, tag_loss_studies

import markrecap as mr

METOLIUS = mr.datasets.metolius()


def test_unsure_fish_change_neither_the_rate_nor_its_se():
    known = mr.tagloss.loss_rate(seen_one_of_two=21, seen_both=30)
    fit = mr.tagloss.loss_rate(seen_one_of_two=21, seen_both=30, seen_unsure=8)
    assert fit.tidy().equals(known.tidy())
    assert fit.statistics["allotted_one_of_two"] == pytest.approx(21 + 8 * 21 / 51)


def test_no_loss_seen_is_not_certainty():
    fit = mr.tagloss.loss_rate(seen_one_of_two=0, seen_both=59)
    assert fit.params["tag_loss"] == 0
    assert np.isnan(fit.se["tag_loss"])
    # The profile limit solves ((1 - q) / (1 + q))^59 = exp(-1.92).
    upper = fit.conf_int(method="profile").loc["tag_loss", "upper"]
    assert upper == pytest.approx(np.tanh(3.841458820694124 / 4 / 59), rel=1e-7)


def test_the_interval_allows_for_loss_that_was_not_seen():
    counts = METOLIUS | {"seen_one_of_two": 0}
    adjusted = mr.tagloss.adjusted_petersen(**counts).conf_int().loc["N"]
    no_loss = mr.closed.chapman(marked=3298, examined=11444, recaptured=253).conf_int().loc["N"]
    assert adjusted.lower < 0.998 * no_loss.lower
    assert adjusted.upper == pytest.approx(no_loss.upper)


def test_uncertainty_is_carried_unless_declined():
    carried = mr.tagloss.adjusted_petersen(**METOLIUS)
    declined = mr.tagloss.adjusted_petersen(**METOLIUS, carry_uncertainty=False)
    assert carried.params["N"] == declined.params["N"] == pytest.approx(104_992.956, abs=5e-4)
    assert carried.se["N"] > 1.4 * declined.se["N"]
    assert carried.cov.loc["N", "tag_loss"] < 0
    assert "too narrow" in str(declined)


def test_an_assumed_rate_of_zero_is_chapman():
    counts = {"marked": 46, "examined": 39, "recaptured": 35}
    ours, plain = mr.tagloss.assumed_loss(**counts, tag_loss=0), mr.closed.chapman(**counts)
    np.testing.assert_allclose(*(f.tidy().iloc[0, 1:5].astype(float) for f in (ours, plain)))


def test_seber_felton_warns_of_single_tags():
    assert "87,750" in mr.tagloss.seber_felton(**METOLIUS).notes[0]
    doubles = METOLIUS | {"single_tagged": 0, "seen_single": 0}
    assert mr.tagloss.seber_felton(**doubles).notes == ()


def test_smith_river_by_the_reports_stated_method():
    fits = mr.fit_many(mr.tagloss.adjusted_petersen, mr.datasets.smith_river(), formula="ricker")
    assert fits.N[["trap", "carcasses", "pooled"]].round(1).tolist() == [3386.6, 8922.3, 7692.3]
    assert fits.status["live"] == "not_estimable"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tag_loss": 25}, "not a percentage"),
        ({"tag_loss": 1}, "less than 1"),
        ({"tag_loss_se": 5}, "tag_loss_se is 5"),
        ({"tags_per_fish": 0}, "at least 1"),
    ],
)
def test_bad_rates_are_refused(change, message):
    with pytest.raises(mr.InputError, match=message):
        mr.tagloss.assumed_loss(marked=99, examined=99, recaptured=9, **{"tag_loss": 0.1} | change)


@pytest.mark.parametrize(("size", "capture"), [(4000, 0.2), (1000, 0.5)])
@pytest.mark.parametrize(
    ("name", "single_share", "options"),
    [
        ("adjusted_petersen", 0.6, {}),
        ("adjusted_petersen", 0.6, {"second_mark": "permanent"}),
        ("seber_felton", 0, {}),
        ("assumed_loss", 1, {"tag_loss": 0.3}),
        ("loss_rate", 0.6, {}),
    ],
)
def test_bias_and_coverage(name, single_share, options, size, capture):
    mark = options.get("second_mark", "identical")
    studies = tag_loss_studies(1500, size, capture, capture, single_share, 0.3, mark)
    studies = pooled(studies) if name == "assumed_loss" else studies
    fits = mr.fit_many(getattr(mr.tagloss, name), studies, interval="default", **options)
    bias, se_ratio, coverage = performance(
        fits, *(("N", size) if "N" in fits else ("tag_loss", 0.3))
    )
    assert abs(bias) < 0.02
    assert 0.93 < se_ratio < 1.07
    assert 0.93 < coverage < 0.97


def test_the_se_of_an_outside_rate_is_carried():
    studies = pooled(tag_loss_studies(1500, 3000, 0.3, 0.3, 1, 0.3))
    studies["tag_loss"] = np.random.default_rng(2).normal(0.3, 0.05, len(studies))
    fits = mr.fit_many(mr.tagloss.assumed_loss, studies, interval="default", tag_loss_se=0.05)
    _, se_ratio, coverage = performance(fits, "N", 3000)
    assert 0.93 < se_ratio < 1.07
    assert 0.93 < coverage < 0.97


def test_the_2012_adjustment_is_biased_low():
    studies = tag_loss_studies(300, 4000, 0.2, 0.2, 0.6, 0.3)
    fits = mr.fit_many(mr.tagloss.adjusted_petersen, studies, adjustment="hyun_2012")
    assert fits.N.mean() < 0.85 * 4000
