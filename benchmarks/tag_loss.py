"""fit_many beside a loop of TMB fits, on the data sets of Hyun et al. (2012). Needs r-cran-tmb.

Usage: python benchmarks/tag_loss.py [STRIDE]. TMB fits every STRIDE-th data set (default 7).
"""

import timing  # isort: skip
import itertools
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import markrecap as mr

RUNS, SIZE = 3000, 100_000
STRIDE = int(sys.argv[1]) if len(sys.argv) > 1 else 7
CAPTURES = {
    True: [(p, p) for p in (0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.1)],
    False: [(0.03, 0.1), (0.1, 0.03)],
}
rng = np.random.default_rng(2012)


def draw(permanent, single_share, captures, q):
    (p1, p2), double_share = captures, 1 - single_share
    one, both = (q, 1 - q) if permanent else (2 * q * (1 - q), (1 - q) ** 2)
    tagged = p1 * p2 * np.array([single_share * (1 - q), double_share * one, double_share * both])
    seen = rng.multinomial(SIZE, [*tagged, p2 - tagged.sum(), 1 - p2], RUNS)
    marked = rng.binomial(SIZE, p1, RUNS)
    singles = np.round(marked * single_share)
    counts = [singles, marked - singles, SIZE - seen[:, 4], *seen[:, :3].T]
    return pd.DataFrame(dict(zip(mr.datasets.metolius(), counts, strict=True)))


tables = {
    (permanent, equal): pd.concat(
        [
            draw(permanent, *scenario)
            for scenario in itertools.product([0.15, 0.85], CAPTURES[equal], [0, 0.05, 0.3, 0.55])
        ],
        ignore_index=True,
    )
    for permanent, equal in itertools.product([False, True], repeat=2)
}


def fit_all():
    return [
        mr.fit_many(
            mr.tagloss.full_likelihood,
            table,
            second_mark="permanent" if permanent else "identical",
            equal_capture=equal,
        ).assign(permanent=int(permanent), equal=int(equal))
        for (permanent, equal), table in tables.items()
    ]


def fit_with_tmb(sets):
    source = Path(__file__).parent / "tmb"
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(source / "full_likelihood.cpp", folder)
        sets[[*mr.datasets.metolius(), "permanent", "equal"]].to_csv(
            f"{folder}/sets.csv", index=False
        )
        run = subprocess.run(
            ["Rscript", source / "fit_each.R", folder], capture_output=True, text=True, check=True
        )
        fits = pd.read_csv(f"{folder}/tmb.csv", skipinitialspace=True).set_index(sets.index)
    return fits, float(run.stdout.split()[-1]) / len(sets)


fits = pd.concat(fit_all(), ignore_index=True)
fitted = fits[fits.N.notna()]
# Data sets that are not estimable are in our time but not in our count, and TMB is spared them.
ours = timing.seconds(fit_all) / len(fitted)
sample = fitted[::STRIDE]
tmb, theirs = fit_with_tmb(sample)
print(fits.status.value_counts().to_dict())
print(f"fit_many {1e6 * ours:.2f} us a fit, {timing.megabytes(fit_all):.0f} MB")
print(
    f"TMB {1e3 * theirs:.2f} ms a fit, on {len(sample):,} sets: {theirs / ours:.0f} times as long"
)

gain = tmb.loglik - sample.loglik
print(f"Log-likelihood: ours is higher by over 1e-6 in {(gain < -1e-6).sum():,} sets,", end=" ")
print(f"TMB's in {(gain > 1e-6).sum():,} (at most {gain.max():.1e}).")
print(f"TMB fails in {gain.isna().sum():,}")
same = (gain.abs() < 1e-6) & (sample.status == "ok")
print(
    f"Median relative difference in SE(N): {(tmb.N_se / sample.N_se - 1)[same].abs().median():.0e}"
)
for function in (mr.tagloss.full_likelihood, mr.tagloss.exact_likelihood):
    one = timing.seconds(partial(function, **mr.datasets.metolius()), repeats=30)
    print(f"{function.__name__} on Metolius: {1e3 * one:.1f} ms")
