"""Giving each published figure its verdict."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from markrecap.audit.claims import Analysis, Claim, Method, located
from markrecap.audit.recommended import recommend
from markrecap.core.errors import ConvergenceError, NotEstimableError, refuse_unknown
from markrecap.core.figures import Figures, Interval, figures_of, needs_limits, with_derived
from markrecap.core.result import Result
from markrecap.rbridge.compare import Comparison, compare
from markrecap.rbridge.sources import Source

Outcome = Literal["reproduced", "reproduced another way", "differs", "not checkable"]


@dataclass(frozen=True)
class Verdict:
    analysis: str
    claim: Claim
    outcome: Outcome
    computed: float | None = None
    r: float | None = None
    explanation: str = ""
    # Why this counts as a failure; empty if it does not.
    problem: str = ""


@dataclass(frozen=True)
class Audited:
    """An analysis, its verdicts and what was computed for them."""

    name: str
    verdicts: tuple[Verdict, ...]
    # None if an input is missing or the data give no estimate.
    fit: Result | None
    interval: Interval
    comparison: Comparison | None

    @cached_property
    def recommended(self) -> Result | None:
        return None if self.fit is None else recommend(self.fit)


class _Computed(NamedTuple):
    fit: Result
    comparison: Comparison | None
    ours: Figures
    r: Figures
    r_problem: str


def _compute(method: Method, with_limits: bool, source: Source | None) -> _Computed:
    fit = method.estimator.function(**method.inputs)
    interval = method.interval if with_limits else None
    ours = with_derived(figures_of(fit, interval))
    # A simulation has no R reference: R would draw other fish.
    if source is None or fit.estimator.startswith("design."):
        return _Computed(fit, None, ours, {}, "")
    comparison = compare(source, "", fit, interval)
    theirs = with_derived({pair.figure: pair.r for pair in comparison._pairs})
    return _Computed(fit, comparison, ours, theirs, comparison._problem())


def judge(analysis: Analysis, source: Source | None) -> Audited:
    """A verdict for each claim. With a source, R computes the figures too."""
    checkable = [claim.figure for claim in analysis.claims if not claim.missing]
    with_limits = any(map(needs_limits, checkable))
    stated, failure, others = None, "", []
    with located(f"analysis {analysis.name!r}"):
        if analysis.method is not None:
            try:
                stated = _compute(analysis.method, with_limits, source)
                others = [(m, _compute(m, with_limits, source)) for m in analysis.alternatives]
            except (NotEstimableError, ConvergenceError) as error:
                stated, failure = None, str(error)
        if stated is not None:
            refuse_unknown(checkable, stated.ours, "a figure that this estimator gives")

    verdicts = []
    for claim in analysis.claims:
        if stated is not None and not claim.missing:
            verdicts.append(_verdict(analysis.name, claim, stated, others))
        elif failure and not claim.missing:
            verdicts.append(Verdict(analysis.name, claim, "not checkable", problem=failure))
        else:
            missing = f"Missing: {(claim.missing or analysis.missing).rstrip('.')}."
            verdicts.append(Verdict(analysis.name, claim, "not checkable", explanation=missing))
    interval = analysis.method.interval if analysis.method else Interval()
    fit, comparison = (stated.fit, stated.comparison) if stated else (None, None)
    return Audited(analysis.name, tuple(verdicts), fit, interval, comparison)


def _verdict(
    name: str, claim: Claim, stated: _Computed, others: list[tuple[Method, _Computed]]
) -> Verdict:
    published, computed = claim.published, stated.ours[claim.figure]
    verdict = Verdict(name, claim, "reproduced", computed, stated.r.get(claim.figure))
    problems = [stated.r_problem]
    matching = [
        (method, other)
        for method, other in others
        if published.matches(other.ours.get(claim.figure, math.nan))
    ]
    if not published.matches(computed) and matching:
        method, other = matching[0]
        explanation = (
            f"The stated method gives {published.show(computed)}, not {published.text}. "
            f"This gives {published.show(other.ours[claim.figure])}: {method.reason}"
        )
        verdict = replace(verdict, outcome="reproduced another way", explanation=explanation)
        problems.append(other.r_problem)
    elif not published.matches(computed):
        explanation = f"{_gap(claim, computed)} {claim.reason}".strip()
        verdict = replace(verdict, outcome="differs", explanation=explanation)
        if not claim.reason:
            problems.append("the difference is unexplained")
    if claim.ours is not None and not claim.ours.matches(computed):
        problems.append(
            f"our value was pinned at {claim.ours.text} and is now {claim.ours.show(computed)}"
        )
    return replace(verdict, problem="; ".join(filter(None, problems)))


def _gap(claim: Claim, computed: float) -> str:
    published = claim.published
    gap = f"We get {published.show(computed)}, not {published.text}"
    if published.side or not published.value or not math.isfinite(computed):
        return f"{gap}."
    return f"{gap} ({(computed - published.value) / abs(published.value):+.2%})."
