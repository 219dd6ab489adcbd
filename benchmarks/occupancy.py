"""escapement.branch_occupancy: speed with intervals, beside the R reference, and coverage.

Usage: python benchmarks/occupancy.py FOLDER, or python benchmarks/occupancy.py --coverage RUNS

FOLDER holds TUM_2018_capture_matrix.csv, TUM_parent_child.csv and LGR_parent_child.csv.
"""

import timing  # isort: skip
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import markrecap as mr
from markrecap.io.site_tree import SiteTree

fit = mr.escapement.branch_occupancy
SMALL = {"parent": ["DAM", "DAM", "AAA", "AAA"], "child": ["AAA", "BBB", "CCC", "DDD"]}


def season(links, fish, rng, weeks=1, rate=1.0, detection=(0.5, 0.95), evenness=1.0):
    """Tags, totals, and the true figures, from fish that walk the tree one by one."""
    tree = SiteTree.read(links)
    origin, week = rng.integers(2, size=fish), rng.integers(weeks, size=fish)
    tagged = rng.random(fish) < rate * (1 if weeks == 1 else 0.5 + week / (weeks - 1))
    passed, chance = {tree.root: np.ones(fish, bool)}, {tree.root: np.ones(fish)}
    tags, truth = {"origin": np.array(["W", "H"])[origin], "week": week}, {}
    for site in tree.sites:
        children = tree.children[site]
        weights = [evenness * (1 + len(tree.children[child])) for child in children] + [2]
        odds = rng.dirichlet(weights, (2, weeks))[origin, week * (site == tree.root)]
        choice = (odds.cumsum(axis=1) < rng.random((fish, 1))).sum(axis=1)
        for i, child in enumerate(children):
            passed[child], chance[child] = passed[site] & (choice == i), chance[site] * odds[:, i]
            for node in (f"{child}_D", f"{child}_U"):
                p = truth[f"p[{node}]"] = rng.uniform(*detection)
                tags[node] = (passed[child] & (rng.random(fish) < p)).astype(int)
            for o, name in enumerate("WH"):
                truth[f"passage[{child},{name}]"] = chance[child][origin == o].mean()
                truth[f"N[{child},{name}]"] = passed[child][origin == o].sum()
            if passed[child].any():
                truth[f"phos[{child}]"] = origin[passed[child]].mean()
    totals = pd.DataFrame(tags).groupby(["origin", "week"]).size().reset_index(name="size")
    # Counted with a CV of 5%, unless every fish is tagged.
    cv = 0.05 * (rate < 1)
    totals["estimate"] = totals["size"] * rng.normal(1, cv, len(totals))
    totals["se"] = cv * totals["estimate"]
    inputs = {"tree": links, "escapement": totals.rename(columns={"week": "stratum"})}
    inputs |= {"detections": pd.DataFrame(tags)[tagged], "stratum": "week" if weeks > 1 else None}
    return inputs, pd.Series(truth)


def with_intervals(inputs):
    return fit(**inputs).tidy()


def speed(folder):
    rng, granite = np.random.default_rng(1), folder / "LGR_parent_child.csv"
    tumwater = {
        "detections": folder / "TUM_2018_capture_matrix.csv",
        "tree": folder / "TUM_parent_child.csv",
        "escapement": {"W": (400, 20), "H": (1200, 40)},
    }
    print(f"{'data':28} {'parameters':>10} {'fit':>6} {'with limits':>12} {'MB':>5}")
    for name, inputs in [
        ("Tumwater", tumwater),
        ("Lower Granite", season(granite, 25_000, rng, rate=0.2)[0]),
        ("Lower Granite, 20 weeks", season(granite, 25_000, rng, 20, rate=0.2)[0]),
    ]:
        alone, whole = partial(fit, **inputs), partial(with_intervals, inputs)
        print(f"{name:28} {len(alone().params):10} {timing.seconds(alone, 1):6.2f}", end="")
        print(f" {timing.seconds(whole, 1):12.2f} {timing.megabytes(whole):5.0f}", flush=True)
    small = partial(fit, **season(SMALL, 7000, rng, rate=0.2, evenness=5)[0])
    ours, theirs = timing.seconds(small), timing.r_seconds(small())
    print(f"Four sites, with SEs: {ours:.3f} s, R {theirs:.3f} s, R/ours {theirs / ours:.1f}")


def coverage(runs):
    rng = np.random.default_rng(2)
    many = {"parent": ["DAM"] * 20, "child": [f"S{i:02}" for i in range(20)]}
    for name, links, fish, options in [
        ("4 sites, 1,000 tags", SMALL, 10_000, {"evenness": 5}),
        ("4 sites, 40 tags", SMALL, 400, {}),
        ("4 sites, 200 tags, p 0.1-0.4", SMALL, 2000, {"detection": (0.1, 0.4)}),
        ("20 sites, 10 weeks, 400 tags", many, 4000, {"weeks": 10}),
    ]:
        frames = []
        for run in range(runs):
            inputs, truth = season(links, fish, rng, rate=0.1, **options)
            result = fit(**inputs)
            frame = result.tidy(seed=run, replicates=2000).set_index("parameter")
            sites = result.tables["sites"]
            tags = sites["tags"].set_axis("N[" + sites["site"] + "," + sites["origin"] + "]")
            frame = frame.assign(truth=truth, tags=tags).drop(list(result.fixed))
            frames.append(frame.dropna(subset=["estimate", "truth"]))
        every = pd.concat(frames)
        covered = every["truth"].between(every["lower"], every["upper"])
        by_kind = covered.groupby(every.index.str.partition("[").get_level_values(0))
        by_tags = covered.groupby(pd.cut(every["tags"], [-1, 0, 4, 19, np.inf]), observed=True)
        print(name)
        for groups in (by_kind, by_tags):
            shown = (f"{key} {100 * hits.mean():.1f} ({len(hits)})" for key, hits in groups)
            print("   ", ", ".join(shown), flush=True)


if len(sys.argv) == 3 and sys.argv[1] == "--coverage":
    coverage(int(sys.argv[2]))
elif len(sys.argv) == 2 and Path(sys.argv[1]).is_dir():
    speed(Path(sys.argv[1]))
else:
    sys.exit(__doc__)
