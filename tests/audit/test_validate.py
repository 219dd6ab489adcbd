import json
import shutil
from xml.etree import ElementTree

import pytest

import markrecap as mr
from markrecap.closed.formulas import Formula
from markrecap.core.resources import shipped
from markrecap.rbridge import sources, suite
from markrecap.tagloss.models import ExactLikelihood


def test_without_r_the_record_stands_in_and_says_so(command, without_r, tmp_path):
    status, out, _ = command("validate", "--json", "--junit", tmp_path / "out.xml")
    report = json.loads(out)
    assert (status, report["passed"], report["r"]["live"]) == (0, True, False)
    assert "recorded output" in report["r"]["description"]
    assert not ElementTree.parse(tmp_path / "out.xml").findall(".//failure")

    verdicts = {}
    for figure in report["figures"]:
        verdicts.setdefault(figure["published"], figure)
    for published in [
        "106,630",
        "16,393",
        "102,970",
        "135,816",
        "7,686",
        "97,306",
        "5,405",
        "588,398",
    ]:
        assert verdicts[published]["verdict"] == "reproduced"
        assert verdicts[published]["r"] == pytest.approx(verdicts[published]["computed"], rel=1e-6)
    assert verdicts["7,720"]["verdict"] == "reproduced another way"
    assert "7,692.3" in verdicts["7,720"]["explanation"]
    assert (verdicts["8,930"]["verdict"], round(verdicts["8,930"]["computed"])) == ("differs", 9103)

    fits = {check["name"]: check["fits"] for check in report["cross_checks"]}
    for name in ("binomial_hypergeometric", "full_likelihood", "exact_likelihood"):
        for scenario in ("identical tags", "permanent mark"):
            assert fits[f"tagloss.{name}: rmultinom, {scenario}"] >= 200
    with_reference = {name for name in mr.estimators() if not name.startswith("design.")}
    assert {estimator for estimator, _ in suite._entries("case")} == with_reference


def test_require_r_fails_without_r(command, without_r):
    status, out, _ = command("validate", "--require-r")
    assert status == 1
    assert "FAILED live R" in out
    assert " 1 failed" in out


@pytest.mark.live_r
def test_live_r_agrees(command):
    status, out, _ = command("validate", "--require-r")
    assert status == 0, out
    assert ", run live" in out
    agreed = {line.partition(":")[0] for line in out.splitlines() if line.endswith("agrees")}
    assert agreed == {name for name in mr.estimators() if not name.startswith("design.")}


def test_perturbed_estimators_fail(command, without_r, monkeypatch):
    variance, loglik = Formula.variance, ExactLikelihood.loglik
    monkeypatch.setattr(Formula, "variance", lambda *args: variance(*args) * (1 + 1e-7))
    monkeypatch.setattr(
        ExactLikelihood, "loglik", lambda self, x, data: loglik(self, x, data) + 0.01 * x[1]
    )
    status, out, _ = command("validate")
    assert status == 1
    assert "FAILED closed.chapman" in out
    assert "FAILED tagloss.exact_likelihood: rmultinom" in out
    assert "FAILED tagloss.full_likelihood" not in out


def test_a_stale_record_fails(without_r, tmp_path, monkeypatch):
    shutil.copytree(shipped("r_reference"), tmp_path / "r_reference")
    monkeypatch.setattr(sources, "shipped", lambda folder: tmp_path / folder)
    with (tmp_path / "r_reference/closed.R").open("a") as script:
        script.write("# edited\n")
    report = mr.audit.validate()
    assert not report.passed
    assert "FAILED recorded output of closed.R" in str(report)
