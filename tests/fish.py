"""Simulated studies that follow each fish. They share no code with the package."""

import numpy as np
import pandas as pd


def tag_loss_studies(runs, N, p1, p2, single_share, loss, second_mark="identical", seed=1):
    rng = np.random.default_rng(seed)

    def happens(chance):
        return rng.random((runs, N), dtype=np.float32) < chance

    tagged, caught = happens(p1), happens(p2)
    single = tagged & happens(single_share)
    double = tagged & ~single
    first_kept = happens(1 - loss)
    second_kept = happens(1 - loss if second_mark == "identical" else 1.1)
    fish = {
        "single_tagged": single,
        "double_tagged": double,
        "examined": caught,
        "seen_single": caught & single & first_kept,
        "seen_one_of_two": caught & double & (first_kept ^ second_kept),
        "seen_both": caught & double & first_kept & second_kept,
    }
    return pd.DataFrame({name: which.sum(axis=1) for name, which in fish.items()})


def pooled(studies):
    """The same studies as marked, examined and recaptured."""
    return pd.DataFrame(
        {
            "marked": studies.single_tagged + studies.double_tagged,
            "examined": studies.examined,
            "recaptured": studies.seen_single + studies.seen_one_of_two + studies.seen_both,
        }
    )


def performance(fits, name, truth):
    """Relative bias, mean SE over the SD of the estimates, and coverage."""
    assert fits[name].notna().mean() > 0.98
    fits = fits[fits[name].notna()]
    covered = (fits[f"{name}_lower"] <= truth) & (truth <= fits[f"{name}_upper"])
    return (
        fits[name].mean() / truth - 1,
        fits[f"{name}_se"].mean() / fits[name].std(),
        covered.mean(),
    )
