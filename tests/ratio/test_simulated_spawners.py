"""Bias and coverage when each spawner is tagged, or not, and the tags are expanded."""

import numpy as np
import pytest

from markrecap import ratio

HATCHERY, WILD, RUNS = 400, 700, 500
CASES = {
    "phos": (lambda h, w: ratio.phos(hatchery=h, wild=w), 400 / 1100),
    "phos_removals": (lambda h, w: ratio.phos(hatchery=h, wild=w, harvest=100), 0.3),
    "ratio": (lambda h, w: ratio.ratio(numerator=h, denominator=w), 400 / 700),
    "product": (lambda h, w: ratio.product(estimates=[h, w]), 400 * 700),
    "sum": (lambda h, w: ratio.sum(estimates=[h, w]), 1100),
    "difference": (lambda h, w: ratio.difference(first=w, second=h), 300),
    "delta_method": (
        lambda h, w: ratio.delta_method(function="sqrt(h * w)", estimates={"h": h, "w": w}),
        (400 * 700) ** 0.5,
    ),
}


def expanded(random, fish, rate=0.1):
    tags = np.count_nonzero(random.random(fish) < rate)
    return tags / rate, (tags * (1 - rate)) ** 0.5 / rate


@pytest.mark.parametrize("case", CASES)
def test_bias_and_coverage(case):
    (estimator, truth), random = CASES[case], np.random.default_rng(2019)
    fits = [estimator(expanded(random, HATCHERY), expanded(random, WILD)) for _ in range(RUNS)]
    lower, upper = np.array([fit.conf_int().iloc[0] for fit in fits]).T
    assert np.mean([fit.params.iloc[0] for fit in fits]) == pytest.approx(truth, rel=0.05)
    assert np.mean((lower <= truth) & (truth <= upper)) == pytest.approx(0.95, abs=0.03)
