import json

import numpy as np
import pytest
from fish import performance, pooled, tag_loss_studies
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import markrecap as mr

NAMES = ["petersen", "chapman", "bailey", "ricker"]
RODLI = {"marked": 109, "examined": 177, "recaptured": 57}


def limits(fit, method=None, **options):
    return fit.conf_int(method=method, **options).loc["N"].tolist()


@pytest.fixture(scope="module")
def peers(shared):
    return {
        case["id"]: case for case in json.loads((shared / "peers/closed-cases.json").read_text())
    }


@pytest.mark.outside_data
@pytest.mark.parametrize("name", NAMES)
def test_fsa(peers, name):
    expected, fit = peers[f"fsa_rodli_{name}"]["expected"], getattr(mr.closed, name)(**RODLI)
    assert [fit.params["N"], fit.se["N"]] == pytest.approx(
        [expected["N"], expected["SE"]], rel=1e-9
    )
    theirs = expected["ci95"]
    ours_for = {
        "binomial_wilson": "binomial",
        "binomial_exact": "binomial_exact",
        "binomial_asymptotic": "binomial_normal",
        "poisson_daly": "poisson",
        "poisson_byar": "poisson_byar",
        "poisson_asymptotic": "poisson_normal",
    }
    for their_name, method in ours_for.items():
        assert limits(fit, method) == pytest.approx(theirs[their_name], rel=1e-9)
    # FSA's two faults: a search that overshoots by 1, and a correction with the wrong sign.
    assert limits(fit, "hypergeometric") == [
        theirs["hypergeometric"][0],
        theirs["hypergeometric"][1] - 1,
    ]
    if name == "petersen":
        assert limits(fit, "reciprocal") == pytest.approx([theirs["normal"][0], 401.4302], abs=5e-5)
    else:
        assert limits(fit, "normal") == pytest.approx(theirs["normal"], rel=1e-9)


@pytest.mark.outside_data
@pytest.mark.parametrize("name", NAMES[:3])
def test_recapr(peers, name):
    expected, fit = (
        peers["recapr_rodli"]["expected"][name.title()],
        getattr(mr.closed, name)(**RODLI),
    )
    assert limits(fit, "normal") == pytest.approx(expected["ci95_normal"], rel=1e-9)
    bootstrap = limits(fit, "bootstrap_binomial", replicates=4e6)
    assert bootstrap == pytest.approx(expected["ci95_boot_limit"], rel=1e-9)


@pytest.mark.outside_data
def test_the_petersen_package(peers):
    expected = peers["lp_rodli"]["expected"]["abundance"][0]
    fit = mr.closed.petersen(**RODLI, variance="hypergeometric")
    ours = [fit.params["N"], fit.se["N"], *limits(fit, "log")]
    assert ours == pytest.approx([expected["N"], expected["SE"], *expected["ci95_logN"]], rel=1e-4)


def test_the_history_bootstrap_matches_one_that_redraws_fish():
    rng = np.random.default_rng(3)
    histories = np.repeat([3, 2, 1, 0], [57, 52, 120, 108])
    drawn = rng.choice(histories, (20_000, len(histories)))
    both, first, second = (drawn == 3).sum(1), (drawn >= 2).sum(1), (drawn % 2).sum(1)
    expected = np.quantile((first + 1) * (second + 1) / (both + 1) - 1, [0.025, 0.975])
    ours = limits(mr.closed.chapman(**RODLI), "bootstrap_histories", replicates=20_000)
    assert ours == pytest.approx(expected, rel=0.01)


def test_a_seed_fixes_the_bootstrap():
    fit = mr.closed.chapman(**RODLI)
    first, again, other = (limits(fit, "bootstrap_histories", seed=s) for s in (1, 1.0, 2))
    assert first == again != other


@given(st.integers(1, 400), st.integers(1, 400), st.floats(0, 1))
def test_exact_limits_invert_the_hypergeometric(marked, examined, share):
    recaptured = max(1, round(share * min(marked, examined)))
    fit = mr.closed.chapman(marked=marked, examined=examined, recaptured=recaptured)
    lower, upper = map(int, limits(fit, "hypergeometric"))

    def tails(size):
        law = stats.hypergeom(size, marked, examined)
        return law.cdf(recaptured), law.sf(recaptured - 1)

    tie = 1e-9
    assert min(tails(lower)[0], tails(upper)[1]) >= 0.025 - tie
    assert tails(upper + 1)[1] < 0.025 + tie
    assert lower == marked + examined - recaptured or tails(lower - 1)[0] < 0.025 + tie


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("counts", [(50, 40, 0), (46, 39, 35), (10, 40, 10), (1, 1, 1), (9, 9, 1)])
def test_no_limit_is_below_the_fish_seen(name, counts):
    marked, examined, recaptured = counts
    fit = getattr(mr.closed, name)(marked=marked, examined=examined, recaptured=recaptured)
    for method in fit.interval_methods:
        lower, upper = limits(fit, method)
        assert marked + examined - recaptured <= lower <= upper, method
        assert np.isfinite(lower), method
        assert recaptured or upper == np.inf, method


def test_no_recaptures_give_a_lower_limit_and_a_note():
    fit = mr.closed.petersen(marked=50, examined=40, recaptured=0)
    assert fit.status == "unbounded"
    assert "lower limit only" in str(fit)
    assert limits(fit) == [713, np.inf]


def test_32_bit_integers_do_not_overflow():
    marked, examined, recaptured = np.array([60000, 50000, 500], dtype=np.int32)
    fit = mr.closed.petersen(marked=marked, examined=examined, recaptured=recaptured)
    assert fit.params["N"] == 6_000_000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"marked": 10, "recaptured": 20}, r"recaptured is 20: it cannot exceed marked \(10\)"),
        ({"examined": 50}, "cannot exceed examined"),
        ({"marked": 109.5}, "marked is 109.5: a count must be a whole number"),
        ({"marked": np.nan}, "marked is nan: it is missing"),
        ({"marked": True}, "marked must be a number, not True"),
        ({"marked": None}, "marked must be a number, not None"),
        ({"marked": "109"}, "marked must be a number"),
        ({"marked": [109, 110]}, "use fit_many"),
        ({"marked": -2147483648}, "marked is -2147483648: that is R's integer NA"),
        ({"marked": -1}, "negative"),
        ({"marked": np.inf}, "finite"),
        ({"marked": 10**400}, "too large"),
        ({"varience": "binomial"}, "Did you mean 'variance'"),
        ({"variance": "binomal"}, "Did you mean 'binomial'"),
        ({"fractional": "no"}, "True or False"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises(mr.InputError, match=message):
        mr.closed.chapman(**RODLI | change)


def test_fractional_counts_need_the_switch_and_doubles_do_not():
    fit = mr.closed.chapman(marked=2473.5, examined=11442.0, recaptured=277.0, fractional=True)
    assert fit.params["N"] == pytest.approx(101854.05, abs=0.005)
    assert fit.default_interval == "profile"
    with pytest.raises(mr.InputError, match="whole counts"):
        fit.conf_int(method="hypergeometric")


def test_an_empty_sample_is_not_estimable():
    with pytest.raises(mr.NotEstimableError, match="No fish were marked"):
        mr.closed.chapman(marked=0, examined=10, recaptured=0)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("size", "capture"), [(3000, 0.12), (300, 0.5)])
def test_bias_and_coverage(name, size, capture):
    studies = pooled(tag_loss_studies(2000, size, capture, capture, 1, 0))
    fits = mr.fit_many(
        getattr(mr.closed, name), studies, interval="default", variance="hypergeometric"
    )
    bias, se_ratio, coverage = performance(fits, "N", size)
    assert abs(bias) < (0.03 if name == "petersen" else 0.01)
    assert 0.93 < se_ratio < 1.07
    assert 0.935 < coverage < 0.965
