import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import markrecap as mr
from markrecap.survival import goodness_of_fit, m_array

STAGGERED, SINGLE = [300, 200, 200, 200, 0], [1500, 0, 0, 0, 0]


def swim(rng, released, *, removal=0.0, transients=0.0, after_capture=0.5, frail=0.0):
    """Individual fish that survive with chance 0.8 and are caught with chance 0.5."""
    first = np.repeat(np.arange(len(released)), released)
    n = len(first)
    survival = np.where(rng.random(n) < transients, 0.0, 0.8)
    seen = np.zeros((n, len(released)), dtype=int)
    alive, removed = np.zeros(n, dtype=bool), np.zeros(n, dtype=bool)
    for t in range(len(released)):
        # With frail, a second recapture makes a fish less likely to survive.
        alive &= rng.random(n) < survival - frail * (seen.sum(axis=1) > 2)
        caught = alive & (rng.random(n) < np.where(seen[:, t - 1], after_capture, 0.5))
        removed |= caught & (rng.random(n) < removal)
        alive = (alive & ~removed) | (first == t)
        seen[:, t] = caught | (first == t)
    counts = Counter(
        zip((seen @ 2 ** np.arange(t, -1, -1)).tolist(), removed.tolist(), strict=True)
    )
    return {
        "history": [format(code, f"0{t + 1}b") for code, _ in counts],
        "freq": [-count if gone else count for (_, gone), count in counts.items()],
    }


def table(**freq):
    return {"history": [name[1:] for name in freq], "freq": list(freq.values())}


def test_removed_fish_are_recaptured_but_not_released():
    found = m_array({"history": ["1100", "1100", "1011", "0100"], "freq": [90, -9, -4, -2]})
    assert found.to_numpy().tolist() == [[103, 99, 4, 0, 0], [90, 0, 0, 0, 90], [4, 0, 0, 4, 0]]


@pytest.mark.parametrize("released", [STAGGERED, SINGLE], ids=["staggered", "single"])
def test_size_with_losses_on_capture(released):
    rng = np.random.default_rng(1)
    runs = [goodness_of_fit(swim(rng, released, removal=0.15)).statistics for _ in range(250)]
    for name in ("p_value", "test2_p_value", "test3_p_value"):
        assert stats.kstest([run[name] for run in runs], "uniform").pvalue > 0.01
        assert 0.015 < np.mean([run[name] < 0.05 for run in runs]) < 0.09
    assert np.mean([run["c_hat"] for run in runs]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("released", "fault", "test", "cause"),
    [
        (STAGGERED, {"transients": 0.4}, "TEST3.SR", "transients"),
        (STAGGERED, {"after_capture": 0.8}, "TEST2.CT", "trap happiness"),
        (SINGLE, {"after_capture": 0.2}, "TEST2.CT", "trap shyness"),
        (SINGLE, {"frail": 0.4}, "TEST3.H", "seen before"),
    ],
)
def test_power_and_diagnosis(released, fault, test, cause):
    rng = np.random.default_rng(2)
    fits = [goodness_of_fit(swim(rng, released, **fault)) for _ in range(25)]
    assert sum(fit.statistics["p_value"] < 0.05 for fit in fits) >= 20
    assert sum(any(test in note and cause in note for note in fit.notes) for fit in fits) >= 20


def test_a_single_release_gives_burnhams_two_tables():
    fish = table(h1111=62, h1110=71, h1101=58, h1100=190, h1011=88, h1010=112, h1001=95, h1000=9)
    found = goodness_of_fit(fish).tables["components"]
    tables = [[[200, 95], [133, 58]], [[62, 71], [88, 112]]]
    assert found["test"].tolist() == ["TEST2.CT", "TEST3.H"]
    assert found["chi_square"].tolist() == pytest.approx(
        [stats.chi2_contingency(counts, correction=False).statistic for counts in tables]
    )


@pytest.mark.parametrize("counts", [(3, 0, 1, 9), (2, 1, 1, 2), (1, 1, 1, 1), (5, 0, 0, 90_000)])
def test_a_sparse_table_gets_fishers_test(counts):
    fit = goodness_of_fit({"history": ["111", "110", "011", "010"], "freq": counts})
    expected = stats.fisher_exact(np.reshape(counts, (2, 2))).pvalue
    assert fit.statistics["p_value"] == pytest.approx(expected, rel=1e-8, abs=0)
    assert np.isnan(fit.statistics["test2_p_value"])
    assert "Fisher" in fit.notes[-1]


def test_sparse_columns_are_pooled():
    fish = table(h11100=30, h11010=9, h11001=1, h01100=25, h01010=14, h01001=1)
    found = goodness_of_fit(fish).tables["components"].set_index("test").loc["TEST3.Sm"]
    expected = stats.chi2_contingency([[30, 10], [25, 15]], correction=False).statistic
    assert (found["chi_square"], found["method"]) == (pytest.approx(expected), "Pearson, pooled")


def test_groups_are_tested_apart_and_summed():
    rng = np.random.default_rng(3)
    parts = {"wild": swim(rng, STAGGERED), "hatchery": swim(rng, SINGLE)}
    both = {key: parts["wild"][key] + parts["hatchery"][key] for key in ("history", "freq")}
    both["origin"] = [name for name, part in parts.items() for _ in part["freq"]]
    fit = goodness_of_fit(both, by="origin")
    totals = fit.tables["components"].groupby("group")["chi_square"].sum()
    alone = {name: goodness_of_fit(part).statistics["chi_square"] for name, part in parts.items()}
    assert totals.to_dict() == pytest.approx(alone)
    assert fit.statistics["chi_square"] == pytest.approx(sum(alone.values()))


def test_refusals():
    with pytest.raises(mr.NotEstimableError, match="4 occasions"):
        goodness_of_fit(table(h111=2, h101=10, h110=18, h100=70))
    with pytest.raises(mr.InputError, match=r"1011 has freq 2\.5"):
        goodness_of_fit(table(h1111=2, h1011=2.5))
    with pytest.raises(mr.InputError, match="Did you mean 'sex'"):
        goodness_of_fit({"history": ["1011"], "sex": ["F"]}, by="Sex")
    with pytest.raises(mr.InputError, match="sex is missing"):
        goodness_of_fit({"history": ["1011", "1100"], "sex": ["F", None]}, by="sex")
    with pytest.raises(mr.InputError, match="at least 2"):
        m_array(["1"])


@pytest.mark.outside_data
@pytest.mark.parametrize("birds", ["male", "all"])
def test_dippers_agree_with_r2ucare(shared, birds):
    cases = json.loads((shared / "peers/survival-cases.json").read_text())
    cases = cases["cases"] if isinstance(cases, dict) else cases
    expected = {case["id"]: case["expected"] for case in cases}
    dippers = mr.io.read_histories(shared / "data/dipper.csv")
    dippers = dippers[dippers["sex"] == "Male"] if birds == "male" else dippers
    array, tests = expected[f"dipper_{birds}_marray"], expected[f"dipper_{birds}_gof"]
    assert (m_array(dippers) == np.column_stack([array["R"], array["m"], array["never"]])).all(
        axis=None
    )

    fit = goodness_of_fit(dippers)
    assert fit.statistics["df"] == tests["overall"]["df"]
    assert fit.statistics["chi_square"] == pytest.approx(tests["overall"]["stat"], abs=0.005)
    for row in fit.tables["components"].itertuples():
        theirs = tests[row.test.lower().replace(".", "")]["components"][row.occasion - 2]
        # R2ucare's signed roots are those of its rounded statistics.
        root = np.sign(row.signed_root) * np.sqrt(round(row.signed_root**2, 3))
        assert (row.chi_square, row.p_value, root) == pytest.approx(
            (theirs["stat"], theirs["p_val"], theirs.get("signed_test", np.nan)),
            abs=0.0005,
            nan_ok=True,
        )
        assert row.method.startswith("Fisher") == (theirs["test_perf"] == "Fisher")
