"""closed.huggins: its speed on the pike file in FOLDER or, with no folder, its coverage."""

import timing  # isort: skip
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import markrecap as mr

RUNS = 500
METHODS = ("log_unseen", "log", "normal")


def speed(folder):
    pike = mr.io.read_histories(folder / "pike_mille_lacs.csv")
    print(f"{'p':32} {'seconds':>8} {'x10 cost':>9} {'x10 MB':>7}")
    for p in ("~-1 + Sex:time", "~time * (length + I(length^2))"):
        small, large = (
            partial(mr.closed.huggins, fish, p=p, by="Sex")
            for fish in (pike, pd.concat([pike] * 10, ignore_index=True))
        )
        ours = timing.seconds(small)
        print(f"{p:32} {ours:8.3f} {timing.seconds(large) / ours:9.1f}", end="")
        print(f" {timing.megabytes(large):7.0f}")


def coverage(size, occasions, chance, slope):
    rng, missed = np.random.default_rng(1), []
    for _ in range(RUNS):
        length = rng.normal(size=size)
        odds = chance / (1 - chance) * np.exp(slope * length[:, None])
        caught = rng.random((size, occasions)) < odds / (1 + odds)
        histories = (caught + ord("0")).astype(np.uint8).view(f"S{occasions}").ravel().astype(str)
        fish = pd.DataFrame({"history": histories, "length": length})[caught.any(axis=1)]
        fit = mr.closed.huggins(fish, p="~time + length" if slope else "~time")
        limits = (fit.conf_int(method=method, parameters="N").iloc[0] for method in METHODS)
        missed.append([(lower > size, not upper >= size) for lower, upper in limits])
    shares = " | ".join(f"{high:.1%}, {low:.1%}" for high, low in np.mean(missed, axis=0))
    print(f"| {size:,} | {occasions} | {chance} | {slope} | {shares} |", flush=True)


if len(sys.argv) > 1:
    speed(Path(sys.argv[1]))
else:
    print("N, occasions, p, slope; wholly above N, wholly below N:", ", ".join(METHODS))
    for scenario in [(100, 2, 0.3, 0), (100, 4, 0.4, 0.5)]:
        coverage(*scenario)
