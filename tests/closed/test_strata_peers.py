"""Agreement with recapr and SPAS, and the exact cause of each difference."""

import json

import numpy as np
import pytest
from scipy.special import gammaln

import markrecap as mr
from markrecap.closed import darroch, stratified, sum_of_strata

pytestmark = pytest.mark.outside_data


def case(shared, name):
    cases = json.loads((shared / "peers/closed-cases.json").read_text())
    cases = cases["cases"] if isinstance(cases, dict) else cases
    found = next(entry for entry in cases if entry["id"] == name)
    return found["inputs"], found["expected"], found["rtol"]


def test_recapr_sum(shared):
    given, expected, rtol = case(shared, "recapr_pike_by_sex")
    fit = sum_of_strata(marked=given["n1"], examined=given["n2"], recaptured=given["m2"])
    ours = [*fit.params, fit.se["N"], *fit.conf_int(method="normal").loc["N"]]
    theirs = [expected["N"], *expected["N_by_stratum"], expected["SE"], *expected["ci95_normal"]]
    assert ours == pytest.approx(theirs, rel=rtol)


def expansions(recaptured, totals):
    """The r that solves recaptured r = totals, and its variance."""
    inverse = np.linalg.inv(recaptured)
    r = inverse @ totals
    return r, inverse**2 @ (recaptured @ r**2 - totals)


@pytest.mark.parametrize("name", ["recapr_darroch_help", "recapr_darroch_conne1992"])
def test_recapr_darroch(shared, name):
    given, expected, rtol = case(shared, name)
    found, marked, unmarked = (np.array(given[key]) for key in ("m", "n1counts", "n2counts"))
    examined = unmarked + found.sum(axis=0)
    fit = darroch(marked=marked, examined=examined, recaptured=found)
    theirs = [expected["Nhat"], *expected["Nhat_strata1"], *expected["Nhat_strata2"]]
    assert [*fit.params, fit.se["N"]] == pytest.approx([*theirs, expected["se_Nhat"]], rel=rtol)
    # recapr's SE for a recovery stratum is that of its unmarked fish alone.
    r, variance = expansions(found, marked)
    of_unmarked = np.sqrt(unmarked**2 * variance + unmarked * r * (r - 1))
    assert of_unmarked == pytest.approx(expected["se_Nhat_strata2"], rel=rtol)
    # Its SE for a release stratum is a little below the delta method's, for no known reason.
    r, variance = expansions(found.T, examined)
    by_release = np.sqrt(marked**2 * variance - marked * r * (r - 1))
    assert fit.se.filter(like="release").to_numpy() == pytest.approx(by_release, rel=rtol)
    shortfall = 1 - expected["se_Nhat_strata1"] / by_release
    assert 0 < shortfall.min() < shortfall.max() < 0.01


@pytest.mark.parametrize("name", ["conne1992_full", "shuswap_full", "harrison_logical_pairs"])
def test_spas(shared, name):
    given, expected, rtol = case(shared, f"spas_{name}")
    marks = np.column_stack([given["m"], given["marked_not_recovered"]])
    table = np.vstack([marks, [*given["unmarked"], 0]])
    options = {"pool_rows": given["row_pool"], "pool_columns": given["col_pool"]}
    fit = stratified(table, pooling="logical", **options)
    factorials = gammaln(fit._batch.observed.counts["the table"] + 1).sum()
    releases, statistics = fit.params.filter(like="release").to_numpy(), fit.statistics
    ours = {
        "N": fit.params["N"],
        "SE": fit.se["N"],
        "N_by_release_stratum": releases,
        "p_tagging": marks.sum(axis=1) / releases,
        "loglik": fit.loglik + factorials,
        "n_params": fit.n_params,
        "gof_chisq": statistics["chi_square"],
        "gof_df": statistics["df"],
        "pooled_chapman": statistics["pooled_chapman"],
        "pooled_chapman_SE": statistics["pooled_chapman_se"],
    }
    for key, value in ours.items():
        assert value == pytest.approx(expected[key], rel=rtol), key
    assert ours["loglik"] >= expected["loglik"]
    if name == "conne1992_full":
        # SPAS holds the number marked fixed, though it varies with the estimate of p.
        excess = releases * (releases / marks.sum(axis=1) - 1)
        inflated = np.sqrt(fit.se.filter(like="release").to_numpy() ** 2 + excess)
        assert inflated == pytest.approx(expected["SE_by_release_stratum"], rel=rtol)


@pytest.mark.parametrize("estimator", [darroch, stratified])
def test_shuswap_is_constrained(shared, estimator):
    fit = estimator(shared / "data/shuswap_lower.csv")
    assert fit.status == "boundary"
    assert "release stratum 1" in fit.notes[0]
    assert "pool_rows" in fit.notes[0]
    lower, upper = fit.conf_int().loc["N_release[1]"]
    assert fit.params["N_release[1]"] == lower == 398 < upper < fit.params["N"]


def test_the_other_files(shared):
    assert stratified(shared / "data/smolt_conne_1992.csv").status == "ok"
    assert stratified(shared / "data/chinook_harrison_2011.csv").status == "boundary"
    with pytest.raises(mr.NotEstimableError, match="Release stratum 6 has no recaptures"):
        stratified(shared / "data/smolt_conne_1991.csv")
    assert stratified(shared / "data/smolt_conne_1991.csv", auto_pool=True).status == "ok"
