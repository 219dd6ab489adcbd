import json
import math
import shlex

import numpy as np
import pytest
from scipy import optimize, stats

import markrecap as mr
from markrecap.cli.entry import main
from markrecap.survival import multinomial

COUNTS = [[420, 392, 1188], [200, 300]]
CELLS = [["S*p", "S*(1-p)*lambda"], ["lambda"]]
CUT = stats.chi2.ppf(0.95, 1) / 2


def reasons(fit):
    return dict(fit.tables["estimability"][["parameter", "reason"]].to_numpy())


def test_expected_counts_return_the_truth_with_the_delta_method_se():
    fit = multinomial(counts=COUNTS, probabilities=CELLS, derived={"m": "1-S", "half": "m/2"})
    assert list(fit.params.index) == ["S", "p", "lambda", "m", "half"]
    np.testing.assert_allclose(fit.params, [0.7, 0.3, 0.4, 0.3, 0.15])
    variance = 0.7 / 800 * (1 - 0.28 - 0.18 + 4 * 0.6 * 0.7 * 0.49)
    assert fit.se["S"] == pytest.approx(variance**0.5)
    limits = fit.conf_int().to_numpy()
    np.testing.assert_allclose(limits[3], 1 - limits[0, ::-1], rtol=1e-7)
    saturated = sum(stats.multinomial.logpmf(x, sum(x), np.divide(x, sum(x))) for x in COUNTS)
    assert (fit.loglik, fit.n_params, fit.notes) == (pytest.approx(saturated), 3, ())


def test_functions_and_fixed_parameters():
    def cells(s, p, later):
        return [[s * p, np.exp(np.log(s)) * (1 - p) * later], [later, 1 - later]]

    fit = multinomial(
        counts=COUNTS,
        probabilities=cells,
        derived={"odds": lambda p: p / (1 - p)},
        fixed={"s": 0.7},
    )
    np.testing.assert_allclose(fit.params, [0.7, 0.3, 0.4, 3 / 7])
    assert (fit.n_params, fit.fixed, fit.status, fit.statistics["df"]) == (2, ("s",), "ok", 1)


def test_pearson_test():
    fit = multinomial(counts=[[30, 70], [45, 55], [20, 30]], probabilities=["p"] * 3)
    test = stats.chi2_contingency([[30, 70], [45, 55], [20, 30]])
    expected = {"chi_square": test[0], "df": 2, "p_value": test[1], "c_hat": test[0] / 2}
    assert fit.statistics == pytest.approx(expected)
    np.testing.assert_allclose(fit.tables["expected"]["expected"], test[3].ravel())


def test_confounding_is_told_from_sparse_data():
    fit = multinomial(counts=[30, 70], probabilities=["S*p"], derived={"both": "S*p"})
    assert reasons(fit) == {"S": "confounded", "p": "confounded", "both": ""}
    np.testing.assert_allclose(fit.params, [np.nan, np.nan, 0.3])
    plain = multinomial(counts=[30, 70], probabilities=["both"])
    np.testing.assert_allclose(fit.tidy().iloc[2, 1:5].tolist(), plain.tidy().iloc[0, 1:5].tolist())
    assert fit.n_params == 1
    assert fit.conf_int().loc["S"].isna().all()
    for counts in ([[42, 0, 158], [0, 50]], [[42, 30, 128], [0, 0]]):
        sparse = multinomial(counts=counts, probabilities=CELLS, derived={"both": "S*p"})
        assert reasons(sparse)["S"] == "sparse data"
        np.testing.assert_allclose(sparse.params[["S", "both"]], [np.nan, 0.21], rtol=1e-5)


def test_boundaries_and_an_infinite_ratio():
    fit = multinomial(counts=[[12, 38], [0, 50]], probabilities=["a", "b"], derived={"r": "a/b"})
    assert (fit.status, reasons(fit)) == ("unbounded", {"a": "", "b": "boundary", "r": "infinite"})
    limits = fit.conf_int()
    assert limits.loc["b"].tolist() == pytest.approx([0, 1 - math.exp(-CUT / 50)])
    assert 1 < limits.loc["r", "lower"] < limits.loc["r", "upper"] == np.inf


def test_an_empty_remainder_cannot_go_negative():
    fit = multinomial(counts=[30, 70, 0], probabilities=["a", "b"], derived={"rest": "1-a-b"})
    np.testing.assert_allclose(fit.params, [0.3, 0.7, 0], atol=1e-8)
    np.testing.assert_allclose(fit.se, [0.0021**0.5] * 2 + [np.nan], rtol=1e-4)
    binomial = multinomial(counts=[30, 70], probabilities=["a"]).conf_int().loc["a"]
    np.testing.assert_allclose(fit.conf_int().loc["a"], binomial, rtol=1e-6)
    assert fit.conf_int().loc["rest", "upper"] == pytest.approx(1 - math.exp(-CUT / 100), rel=1e-5)


def test_starts_are_found_for_many_cells_and_for_wide_bounds():
    counts = np.arange(1, 21)
    fit = multinomial(counts=counts, probabilities=[f"p{i}" for i in range(19)])
    np.testing.assert_allclose(fit.params, counts[:-1] / 210)
    share = multinomial(counts=[30, 70], probabilities=["p"]).tidy().iloc[0, [1, 3, 4]].tolist()
    for text, ends, expected in [
        ("1/(1+exp(-x))", [-np.inf, np.inf], stats.logistic.ppf(share)),
        ("x/50000", [0, 1e6], np.multiply(share, 50000)),
        ("x/(x+5000)", [0, np.inf], 5000 * np.exp(stats.logistic.ppf(share))),
    ]:
        fit = multinomial(counts=[30, 70], probabilities=[text], bounds={"x": ends})
        np.testing.assert_allclose(fit.tidy().iloc[0, [1, 3, 4]].tolist(), expected, rtol=1e-6)


def test_several_maxima_are_reported():
    twin = multinomial(counts=[16, 84], probabilities=["p*(1-p)"], start={"p": 0.7})
    assert twin.params["p"] == pytest.approx(0.8)
    assert "Equally high" in twin.notes[0]
    fit = multinomial(counts=[[160, 840], [2, 8]], probabilities=["p*(1-p)", "p"], start={"p": 0.8})
    assert fit.params["p"] == pytest.approx(0.2)
    assert "different maxima" in fit.notes[0]


def test_survival_above_one_needs_bounds():
    inputs = {"counts": [[60, 40], [50, 50]], "probabilities": ["S*p", "p"]}
    assert multinomial(**inputs, bounds={"S": [0, 5]}).params["S"] == pytest.approx(1.2)
    fit = multinomial(**inputs)
    assert (fit.params["S"], fit.status) == (1, "boundary")
    lower, upper = fit.conf_int().loc["S"]
    best = optimize.minimize_scalar(
        lambda p: -stats.binom.logpmf([60, 50], 100, [lower * p, p]).sum(), bounds=(0, 1)
    )
    assert (fit.loglik + best.fun, upper) == pytest.approx((CUT, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"probabilities": ["p", "p"]}, "must always sum to 1"),
        ({"probabilities": ["p", "q", "r"]}, "2 counts and 3 probabilities"),
        ({"probabilities": [["p"], ["p"]]}, "2 rows"),
        ({"probabilities": ["p + 2"]}, "No parameter values"),
        ({"probabilities": [0.5]}, "no free parameter"),
        ({"probabilities": lambda p: [math.exp(-p)]}, "not the math module"),
        ({"probabilities": lambda p: [min(p, 0.5)]}, "comparisons"),
        ({"probabilities": lambda p: None}, "must be a number"),
        ({"derived": {"x": lambda p: math.log(p)}}, "not the math module"),
        ({"derived": {"x": "q"}}, "'q' is not a parameter"),
        ({"derived": {"p": "1-p"}}, "name of a parameter"),
        ({"derived": ["1-p"]}, "must map names"),
        ({"counts": [3.5, 7]}, "whole number"),
        ({"counts": [[3, -7]]}, r"counts\[1\]\[2\] is -7"),
        ({"counts": 3}, "two or more"),
        ({"start": {"p": 0}}, "At the values in start"),
        ({"fixed": {"p": 2}}, "from 0 to 1"),
        ({"bounds": {"p": [1, 0]}}, "least value"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(mr.InputError, match=message):
        multinomial(**{"counts": [3, 7], "probabilities": ["p"]} | change)


def test_command_line_and_audit_file_work_and_execute_nothing(tmp_path, capsys):
    words = shlex.split(
        'survival multinomial --counts 420 392 1188 --counts 200 300 --probabilities "S*p" '
        '"S*(1-p)*lambda" --probabilities lambda --bounds "S=0 2" --json --derived'
    )
    assert main([*words, "ratio=p/lambda"]) == 0
    assert json.loads(capsys.readouterr().out)["params"]["ratio"] == pytest.approx(0.75)

    def audit(text):
        path = tmp_path / "claims.toml"
        path.write_text(
            'source = "A test"\n[[analysis]]\nname = "M8"\nestimator = "survival.multinomial"\n'
            f'published = {{ ratio = "0.750" }}\n[analysis.inputs]\ncounts = {COUNTS}\n'
            f"probabilities = {CELLS}\nderived = {{ ratio = {json.dumps(text)} }}\n"
        )
        return main(["audit", str(path)])

    assert audit("p/lambda") == 0
    hostile = f"open({str(tmp_path / 'ran')!r}, 'w')"
    assert audit(hostile) != 0
    assert main([*words, f"ratio={hostile}"]) == 2
    assert "".join(capsys.readouterr()).count("arithmetic") == 2
    assert not (tmp_path / "ran").exists()


def test_bias_and_coverage_on_simulated_fish():
    random, estimates, covered = np.random.default_rng(3), [], []
    for _ in range(150):
        alive, caught, later = random.random((3, 1000)) < [[0.7], [0.3], [0.4]]
        first, second = (alive & caught).sum(), (alive & ~caught & later).sum()
        control = (random.random(500) < 0.4).sum()
        counts = [[first, second, 1000 - first - second], [control, 500 - control]]
        cells = [["first", "passed*lambda"], ["lambda"]]
        fit = multinomial(counts=counts, probabilities=cells, derived={"S": "first+passed"})
        lower, upper = fit.conf_int(parameters="S").loc["S"]
        estimates.append(fit.params["S"])
        covered.append(lower < 0.7 < upper)
    assert abs(np.mean(estimates) - 0.7) < 3 * stats.sem(estimates)
    assert 0.9 <= np.mean(covered) < 1
