"""survival.cjs, with SEs, beside the R reference, and at ten times the fish."""

import timing  # isort: skip
from functools import partial

import numpy as np
import pandas as pd

import markrecap as mr


def release(size, effect):
    rng = np.random.default_rng(1)
    length = rng.normal(110, 10, size)
    phi = 1 / (1 + np.exp(-1.5 - effect * (length[:, None] - 110)))
    alive = np.cumprod(rng.random((size, 6)) < phi, axis=1)
    seen = np.column_stack([np.ones(size), alive * (rng.random((size, 6)) < 0.5)])
    histories = (seen + ord("0")).astype(np.uint8).view("S7").ravel().astype(str)
    return pd.DataFrame({"history": histories} | ({"length": length} if effect else {}))


print(
    f"{'model':32} {'fish':>9} {'seconds':>8} {'R':>6} {'R/ours':>7} {'x10 cost':>9} {'x10 MB':>7}"
)
for size, effect, formulas in [
    (100_000, 0, {"phi": "~time", "p": "~time"}),
    (20_000, 0.04, {"phi": "~length", "p": "~1"}),
    (20_000, 0.04, {"phi": "~length", "p": "~time"}),
]:
    small, large = (
        partial(mr.survival.cjs, release(n, effect), **formulas) for n in (size, 10 * size)
    )
    ours, theirs = timing.seconds(small), timing.r_seconds(small())
    name = ", ".join(f"{rate} {formula}" for rate, formula in formulas.items())
    growth, memory = timing.seconds(large, 1) / ours, timing.megabytes(large)
    print(f"{name:32} {size:9,} {ours:8.3f} {theirs:6.2f} {theirs / ours:7.1f}", end="")
    print(f" {growth:9.1f} {memory:7.0f}")
