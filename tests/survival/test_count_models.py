"""M2, M4, M5, M7, M8 and M9, against expected counts, simulated fish and the printed formulas."""

import tomllib

import numpy as np
import pytest
from scipy import optimize, stats

import markrecap as mr
from markrecap import survival
from markrecap.core.resources import shipped

PHI = [0.7, 0.8, 0.9, 0.85, 0.75, 0.95]
P = [0.3, 0.25, 0.5, 0.4, 0.6, 0.35]


def chances(phi, p, removal):
    """A release's chance of being counted at each site below it."""
    alive, counted = 1.0, []
    for survives, detected in zip(phi, p, strict=True):
        alive *= survives
        counted.append(alive * detected)
        alive *= 1 - detected * removal
    return np.array(counted)


def swim(rng, fish, phi, p, removal):
    """Follow each fish past each site, and count those seen."""
    alive = np.cumprod(rng.random((fish, len(p))) < phi, axis=1)
    seen = alive * (rng.random((fish, len(p))) < p)
    return (seen * (seen.cumsum(axis=1) == 1) if removal else seen).sum(axis=0)


@pytest.mark.parametrize(
    ("name", "releases", "sites"),
    [("remark_once", 2, sites) for sites in (2, 3, 6)]
    + [
        (name, *shape)
        for name in ("staggered_removal", "remark_multiple", "staggered_batch")
        for shape in [(2, 2), (2, 4), (3, 3), (4, 6), (6, 6)]
    ],
)
def test_staggered_models_return_the_truth_from_expected_counts(name, releases, sites):
    removal, last = name != "staggered_batch", releases - 1
    released = [5000, 800, 600, 500, 300, 200][:releases]
    rates = [chances(PHI[i:sites], P[i:sites], removal) for i in range(releases)]
    rows = [size * rate for size, rate in zip(released, rates, strict=True)]
    fit = getattr(survival, name)(released=released, recaptured=rows, fractional=True)
    truth = {f"phi[{i + 1}]": PHI[i] for i in range(last)}
    truth |= {f"p[{i + 1}]": P[i] for i in range(last)}
    gammas = {f"gamma[{site}]": rate for site, rate in enumerate(rates[-1], releases)}
    truth |= {"lambda": rates[-1].sum()} if removal else gammas
    assert fit.params.to_dict() == pytest.approx(truth, rel=1e-9)
    assert fit.statistics.get("chi_square", 0) == pytest.approx(0, abs=1e-9)
    assert fit.n_params == (releases + sites - 1 if removal else None)


@pytest.mark.parametrize("sites", [1, 2, 5])
@pytest.mark.parametrize("removal", [True, False])
def test_paired_models_return_the_truth_from_expected_counts(sites, removal):
    rates = chances(PHI[:sites], P[:sites], removal)
    fit = (survival.paired_removal if removal else survival.paired_batch)(
        released=[900, 400], recaptured=[900 * 0.65 * rates, 400 * rates], fractional=True
    )
    truth = {"phi": 0.65} | ({"lambda": rates.sum()} if removal else {})
    assert fit.params.to_dict() == pytest.approx(truth, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "released", "known_detection", "least", "most"),
    [
        ("staggered_removal", [800, 400, 400], False, 0.91, 0.99),
        ("remark_once", [800, 200], False, 0.91, 0.99),
        ("remark_multiple", [1500, 400, 300], False, 0.91, 0.99),
        ("paired_removal", [500, 500], False, 0.91, 0.99),
        ("staggered_batch", [500, 500, 500], False, 0.95, 1),
        ("staggered_batch", [500, 500, 500], True, 0.91, 0.99),
        ("paired_batch", [500, 500], False, 0.95, 1),
        ("paired_batch", [500, 500], True, 0.91, 0.99),
    ],
)
def test_bias_and_coverage_on_simulated_fish(name, released, known_detection, least, most):
    rng, paired = np.random.default_rng(3), name.startswith("paired")
    # Profile limits are slow, and a bound of 95% itself needs more runs.
    runs = 500 if least == 0.95 else 150
    p = [0.0 if paired else 0.6, 0.6, 0.6, 0.6]
    options = {"variance": "detection", "detection": p[paired:]} if known_detection else {}
    estimates, covered = [], []
    for _ in range(runs):
        rows = [swim(rng, n, PHI[i:4], p[i:], "batch" not in name) for i, n in enumerate(released)]
        rows[0] = rows[0][paired:]
        fit = getattr(survival, name)(released=released, recaptured=rows, **options)
        lower, upper = fit.conf_int(parameters=fit.params.index[0]).iloc[0]
        estimates.append(fit.params.iloc[0])
        covered.append(lower <= PHI[0] <= upper)
    assert abs(np.mean(estimates) - PHI[0]) < 3.5 * np.std(estimates) / runs**0.5
    assert least <= np.mean(covered) <= most


def test_the_validation_file_states_what_the_printed_formulas_give():
    path = shipped("validation") / "skalski-griswold-2006.toml"

    def equation_6(r1, r2, s=0.7, p=0.3, lam=0.4):
        last = r2 * lam**2 * (1 - lam) * s * (1 - p) ** 2
        return (s / (r1 * lam) * (1 - s * lam - p * (1 - lam) + last)) ** 0.5

    x1, x2, x3, y2, z3 = 1050, 490, 588, 160, 240
    p2 = (x2 + y2) * z3 / ((x2 + y2) * z3 + (x3 + z3) * 600)
    gamma = chances([0.9] * 3, [0.6] * 3, removal=False)
    x, y = 2000 * 0.7 * gamma, 2000 * gamma
    equation_13 = 0.49 * (1 / x.sum() + 1 / y.sum() - 2 / 2000)
    equation_17 = 0.49 * sum(1 / c.sum() - ((c / c.sum()) ** 2).sum() / 2000 for c in (x, y))
    # Site 1 has its own parameter, so it says nothing about survival.
    slopes = np.block([[gamma[:, None], 0.7 * np.eye(3)], [np.zeros((3, 1)), np.eye(3)]])
    cells = np.r_[0.7 * gamma, gamma]
    equation_8 = np.linalg.inv(slopes.T * (2000 / (cells * (1 - cells))) @ slopes)[0, 0]

    faults = [
        (analysis["name"][:2], figure, claim["value"])
        for analysis in tomllib.loads(path.read_text("utf-8"))["analysis"]
        for figure, claim in analysis["published"].items()
        if isinstance(claim, dict) and "coverage" not in figure
    ]
    assert faults == [
        ("M2", "phi[1]_se", f"{equation_6(2000, 500):.4f}"),
        ("M2", "phi[1]_sd", f"{equation_6(2000, 400):.4f}"),
        ("M8", "phi[1]_se", f"{equation_6(2000, 400):.4f}"),
        ("M8", "phi[1]_sd", f"{equation_6(2000, 400):.4f}"),
        ("M9", "p[2]", f"{p2:.4f}"),
        ("M9", "phi[1]", f"{x1 / 5000:.4f}"),
        ("M9", "p[2]_mean", f"{p2:.4f}"),
        ("M9", "phi[1]_mean", f"{x1 / 5000:.4f}"),
        ("M4", "phi[1]_se", f"{equation_8**0.5:.5f}"),
        ("M7", "phi_se", f"{equation_17**0.5:.5f}"),
        ("M7", "phi_variance", f"{equation_13:.6f}"),
    ]
    assert mr.audit.run(path).passed


def test_variances_match_their_closed_forms():
    s, p, lam = 0.7, 0.3, 0.4
    corrected = s / (2000 * lam) * (1 - s * lam - p * (1 - lam) + 4 * (1 - lam) * s * (1 - p) ** 2)
    fit = survival.staggered_removal(released=[2000, 500], recaptured=[[420, 392], [200]])
    assert fit.se["phi[1]"] ** 2 == pytest.approx(corrected)

    counts = {"released": [1000, 800], "recaptured": [[170, 110], [200, 120]]}
    equation_13 = 0.49 * (1 / 280 - 1 / 1000 + 1 / 320 - 1 / 800)
    assert survival.paired_removal(**counts).se["phi"] ** 2 == pytest.approx(equation_13)
    pooled = survival.paired_batch(**counts, variance="pooled")
    assert pooled.se["phi"] ** 2 == pytest.approx(equation_13)


def test_loglik_and_profile_are_those_of_the_multinomials():
    released, rows = [300, 100], [[60, 35, 22], [27, 12]]

    def loglik(phi, p, *theta):
        cells = [np.r_[phi * p, phi * (1 - p) * np.array(theta)], np.array(theta)]
        return sum(
            stats.multinomial.logpmf([*row, n - sum(row)], n, [*cell, 1 - cell.sum()])
            for n, row, cell in zip(released, rows, cells, strict=True)
        )

    fit = survival.staggered_removal(released=released, recaptured=rows)
    phi, p, lam = fit.params
    assert fit.loglik == pytest.approx(loglik(phi, p, lam * 62 / 96, lam * 34 / 96))
    for limit in fit.conf_int().loc["phi[1]"]:
        best = optimize.minimize(
            lambda rest, limit=limit: -loglik(limit, *rest), [p, 0.25, 0.14], method="Nelder-Mead"
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(3.8415, abs=1e-3)


def test_the_site_test_sums_each_release_against_those_above():
    rows = [[50, 40, 30, 9, 0], [20, 35, 12, 0], [14, 30, 0]]
    fit = survival.staggered_removal(released=[500, 300, 200], recaptured=rows)
    tables = [[[40, 30, 9], [20, 35, 12]], [[65, 21], [14, 30]]]
    total = sum(stats.chi2_contingency(table, correction=False)[0] for table in tables)
    expected = {"chi_square": total, "df": 3, "p_value": stats.chi2.sf(total, 3)}
    assert fit.statistics == pytest.approx(expected)
    assert "releases differ" in fit.notes[-1]


def test_arrival_timing_matches_scipy():
    first, second = [12, 45, 0, 80, 41], [25, 66, 0, 71, 30]
    found = survival.arrival_timing(first=first, second=second).statistics
    chi_square = stats.chi2_contingency(np.delete([first, second], 2, axis=1))
    distance = stats.ks_2samp(np.repeat(range(5), first), np.repeat(range(5), second)).statistic
    ks_p_value = stats.kstwobign.sf(distance * (178 * 192 / 370) ** 0.5)
    expected = [chi_square.statistic, 3, chi_square.pvalue, distance, ks_p_value]
    assert list(found.values()) == pytest.approx(expected)


def test_arrival_tests_keep_their_size():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(500):
        first, second = (np.bincount(rng.binomial(4, 0.5, n), minlength=5) for n in (200, 300))
        found = survival.arrival_timing(first=first, second=second).statistics
        p_values.append([found["p_value"], found["ks_p_value"]])
    chi_square, ks = (np.array(p_values) < 0.05).mean(axis=0)
    assert 0.025 < chi_square < 0.08
    assert ks < 0.05


@pytest.mark.parametrize(("row", "p"), [([0, 10], 0), ([30, 0], 1)])
def test_detection_on_its_boundary_has_an_interval_but_no_se(row, p):
    fit = survival.staggered_removal(released=[100, 50], recaptured=[row, [20]])
    lower, upper = fit.conf_int().loc["p[1]"]
    assert (fit.status, fit.params["p[1]"]) == ("boundary", p)
    assert np.isnan(fit.se["p[1]"])
    assert lower <= p <= upper
    assert 0.05 < upper - lower < 0.2


def test_an_empty_release_spoils_only_the_reach_above_it():
    fit = survival.staggered_removal(released=[100, 50, 50], recaptured=[[5, 5, 3], [4, 4], [0]])
    assert fit.params["phi[1]"] == pytest.approx(0.05 + 0.08 / 0.16)
    assert np.isnan(fit.params["phi[2]"])
    assert "phi[2] cannot be estimated" in fit.notes[0]


@pytest.mark.parametrize("name", ["staggered_removal", "staggered_batch"])
def test_survival_may_exceed_one(name):
    fit = getattr(survival, name)(released=[100, 100], recaptured=[[10, 30], [20]])
    assert fit.params["phi[1]"] == pytest.approx(1.6 if name == "staggered_removal" else 1.5)
    assert "phi[1] exceeds 1" in fit.notes[0]


def test_a_negative_pooled_variance_gives_no_se():
    fit = survival.paired_batch(**survival.paired_batch.spec.example, variance="pooled")
    assert np.isnan(fit.se["phi"])
    assert "not positive" in fit.notes[0]


@pytest.mark.parametrize(
    ("name", "recaptured"),
    [
        ("staggered_removal", [[60, 5], [0]]),
        ("staggered_batch", [[5, 5], [0]]),
        ("staggered_batch", [[70, 100, 30], [45, 20]]),
        ("paired_removal", [[5], [0]]),
        ("paired_batch", [[0], [0]]),
    ],
)
def test_counts_that_cannot_give_survival(name, recaptured):
    with pytest.raises(mr.NotEstimableError):
        getattr(survival, name)(released=[100, 50], recaptured=recaptured)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("staggered_removal", {"released": 100}, "at least two"),
        ("staggered_removal", {"released": [100, 0]}, r"released\[2\] is 0"),
        ("staggered_removal", {"released": [800, 500]}, "812 fish in all"),
        ("staggered_removal", {"recaptured": 5}, "a row of counts for each"),
        ("staggered_removal", {"recaptured": [[5, 5], [5, 5]]}, "it needs 1, for sites 2 to 2"),
        ("staggered_removal", {"recaptured": [[5], []]}, "site below the last release"),
        ("staggered_removal", {"recaptured": [[5, 5.5], [5]]}, r"recaptured\[1\]\[2\] is 5.5"),
        ("remark_once", {"released": [2000, 421]}, "the 420 caught at site 1"),
        ("remark_once", {"released": [2000, 400, 100]}, "exactly two"),
        ("remark_multiple", {"released": [5000, 800, 651]}, "the 650 caught at site 2"),
        ("paired_batch", {"released": [2000, 1000]}, "1080 fish at one site"),
        ("paired_batch", {"variance": "detection"}, "each of the 3 sites"),
        ("paired_batch", {"detection": [0.5] * 3}, "used only with"),
        ("paired_batch", {"variance": "detection", "detection": [1, 0, 1]}, "fish were counted"),
        ("staggered_batch", {"variance": "pooled"}, "variance cannot be"),
        ("arrival_timing", {"first": [1, 2]}, "first has 2 counts"),
    ],
)
def test_bad_input_is_refused(name, changes, message):
    function = getattr(survival, name)
    with pytest.raises(mr.InputError, match=message):
        function(**function.spec.example | changes)
