"""Simulated capture histories that follow each fish. They share no code with the package."""

import itertools

import numpy as np
import pandas as pd


def histories(rng, first, phi, p):
    """``first`` is each fish's release occasion, from 0; phi may differ by fish."""
    shape = (len(first), np.shape(p)[-1])
    at_large = np.arange(shape[1]) >= np.asarray(first)[:, None]
    alive = np.cumprod((rng.random(shape) < phi) | ~at_large, axis=1) > 0
    seen = np.column_stack([np.zeros(len(first), bool), alive & at_large & (rng.random(shape) < p)])
    seen[np.arange(len(first)), first] = True
    text = (seen + ord("0")).astype(np.uint8).view(f"S{shape[1] + 1}").ravel().astype(str)
    return pd.DataFrame({"history": text})


def expected(released, phi, p):
    """Expected frequencies, from every combination of death and detection."""
    counts = {}
    for first, fish in enumerate(released):
        steps = range(first, len(phi))
        for fates in itertools.product("sm-", repeat=len(steps)):
            chance, dead = 1.0, False
            for j, fate in zip(steps, fates, strict=True):
                living = {"s": phi[j] * p[j], "m": phi[j] * (1 - p[j]), "-": 1 - phi[j]}
                chance *= (fate == "-") if dead else living[fate]
                dead |= fate == "-"
            history = "0" * first + "1" + "".join("01"[fate == "s"] for fate in fates)
            counts[history] = counts.get(history, 0) + fish * chance
    return pd.DataFrame({"history": list(counts), "freq": list(counts.values())})
