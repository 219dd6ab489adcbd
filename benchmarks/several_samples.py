"""Bias and 95% coverage of the several-sample estimators, on individual simulated fish."""

import numpy as np

import markrecap as mr

# Population, samples and capture probability.
DESIGNS = ((1000, 3, 0.04), (1000, 5, 0.03), (1000, 10, 0.05), (200, 6, 0.3))
STUDIES = 2000

for size, samples, chance in DESIGNS:
    rng = np.random.default_rng(1)
    seen = rng.random((STUDIES, samples, size), dtype=np.float32) < chance
    examined = seen.sum(axis=2)
    recaptured = (seen & (seen.cumsum(axis=1, dtype=np.int8) > 1)).sum(axis=2)
    print(f"N={size}, {samples} samples, p={chance}: {recaptured.sum(1).mean():.0f} recaptures")
    for estimator, methods in (
        (mr.closed.schnabel, ("poisson", "t")),
        (mr.closed.schumacher_eschmeyer, ("widened_t", "poisson", "t")),
    ):
        fits = [
            estimator(examined=n, recaptured=m) for n, m in zip(examined, recaptured, strict=True)
        ]
        bias = np.mean([fit.params["N"] for fit in fits]) / size - 1
        print(f"  {estimator.__name__}: bias {bias:+.1%}", end="")
        for method in methods:
            lower, upper = np.vstack([fit.conf_int(method=method).to_numpy() for fit in fits]).T
            print(f", {method} {np.mean((lower <= size) & (size <= upper)):.1%}", end="")
        print()
