"""Redraw the manual's figures: python docs/figures/make.py"""

from functools import partial
from pathlib import Path

import markrecap as mr
from markrecap.plot.output import save


def estimates(ax):
    counts = {"marked": 1626, "examined": 1430, "recaptured": 305}
    fits = {
        "Petersen": mr.closed.petersen(**counts),
        "Chapman": mr.closed.chapman(**counts),
    }
    return mr.plot.estimates(fits, reference={"Published": 7720}, ax=ax)


def metolius(ax):
    fits = {
        "Ignoring tag loss": mr.closed.chapman(marked=3298, examined=11444, recaptured=277),
        "Exact likelihood": mr.tagloss.exact_likelihood(**mr.datasets.metolius()),
    }
    return mr.plot.estimates(fits, reference={"2008 report": 106630}, ax=ax)


def precision(ax):
    rows = mr.design.grid(examined=[5722, 11444], double_tagged=[250, 491, 1000, 1500, 2500])
    river = {"N": 106625, "tag_loss": 0.2555, "marked": 3298}
    plan = partial(mr.design.precision, estimator="tagloss.exact_likelihood")
    plans = [plan(truth=river | row).statistics for row in rows.to_dict("records")]
    rows["relative_half_width"] = [each["relative_half_width"] for each in plans]
    return mr.plot.precision(rows, "double_tagged", by="examined", circled=491, ax=ax)


def simulation(ax):
    scenarios = mr.design.grid(N=1000, p1=0.1, p2=[0.02, 0.05, 0.1, 0.3])
    study = mr.design.study("closed.chapman", scenarios, interval="normal", runs=2000)
    return mr.plot.simulation(study, ax=ax)


if __name__ == "__main__":
    for draw in (estimates, metolius, precision, simulation):
        save(draw, Path(__file__).with_name(f"{draw.__name__}.svg"))
