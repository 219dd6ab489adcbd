import json
import subprocess
from types import SimpleNamespace

import pytest

import markrecap as mr
from markrecap import catalog
from markrecap.core.resources import shipped
from markrecap.rbridge import session, sources, suite
from markrecap.rbridge.compare import Pair, compare

CHAPMAN = ["closed", "chapman", "--marked", 60000, "--examined", 50000, "--recaptured", 500]


@pytest.mark.live_r
def test_a_users_own_fit():
    fit = mr.tagloss.exact_likelihood(
        **mr.datasets.metolius(allot_unsure=False), equal_capture=True
    )
    check = mr.rbridge.cross_check(fit, level=0.9)
    assert check.passed, check
    assert {"N", "N_se", "N_lower", "corr[N,tag_loss]", "loglik"} <= set(check.tidy().figure)


@pytest.mark.live_r
def test_the_flag(command):
    status, out, _ = command(*CHAPMAN, "--check-r", "--json")
    assert (status, json.loads(out)["r_check"]["passed"]) == (0, True)


def test_the_flag_without_r(command, without_r):
    status, _, error = command(*CHAPMAN, "--check-r")
    assert status == 2
    assert "R is not installed" in error


@pytest.mark.parametrize(("version", "extra"), [("4.2.2", "[r-legacy]"), ("4.5.1", "[r]")])
def test_the_error_names_the_extra_to_install(monkeypatch, version, extra):
    monkeypatch.setattr(session.shutil, "which", lambda name: "R")
    banner = SimpleNamespace(stdout=f"R version {version} (2025-01-01)")
    monkeypatch.setattr(session.subprocess, "run", lambda *args, **options: banner)
    assert extra in session._remedy()


@pytest.mark.live_r
def test_rs_own_state_is_left_alone():
    r = session._interface()
    state = "c(.Random.seed, length(ls(globalenv(), all.names = TRUE)))"
    before = list(r.evalr(f"set.seed(5); {state}"))
    question = suite.slow_questions()[-1]
    assert len(sources.Live().ask(question)) == question.arguments["settings"]["runs"]
    assert list(r.evalr(state)) == before


@pytest.mark.live_r
@pytest.mark.parametrize("script", sorted(shipped("r_reference").glob("*.R")), ids=lambda p: p.name)
def test_each_script_runs_by_itself(script, tmp_path):
    run = subprocess.run(["Rscript", script], capture_output=True, text=True, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert run.stdout.strip()


@pytest.mark.parametrize(
    ("ours", "theirs", "agrees"),
    [
        (1.0, 1 + 1e-10, True),
        (1.0, 1 + 1e-8, False),
        (float("nan"), 1.0, False),
        (0.0, 1e-6, False),
    ],
)
def test_agreement(ours, theirs, agrees):
    assert Pair("N", ours, theirs, 1e-9).agrees == agrees


@pytest.mark.live_r
def test_a_missing_r_package_falls_back_to_the_record_and_says_so(monkeypatch):
    monkeypatch.setattr(session, "has_package", lambda name: name != "msm")
    source = sources.Live()
    assert not source.complete
    assert source.description.endswith("not installed: msm.")
    assert {script.name for script in source.unrunnable} == {"ratio_msm.R"}
    name, case = next(
        e for e in suite._entries("case") if e[1].get("reference", "").startswith("msm.")
    )
    assert suite._run_case(source, name, catalog.find(name), case).passed
    assert not source.answers


@pytest.mark.parametrize("name", ["corr[N,tag_loss]", "corr[tag_loss,N]"])
@pytest.mark.parametrize(("error", "passed"), [(0, True), (0.01, False)])
def test_a_correlation_is_one_figure_in_either_order(name, error, passed):
    fit = mr.tagloss.full_likelihood(**mr.datasets.metolius())
    answer = fit.params.to_dict() | {name: fit.corr.loc["N", "tag_loss"] + error}
    source = SimpleNamespace(ask=lambda question: answer)
    assert compare(source, "either order", fit, None).passed == passed
