"""Limits for branch occupancy, by Gibbs sampling on the counts per site."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from markrecap.core.arrays import Array, Mask
from markrecap.core.errors import InputError
from markrecap.core.intervals import Request
from markrecap.escapement.occupancy_model import Cells, Occupancy, divide
from markrecap.escapement.occupancy_search import smoothed
from markrecap.escapement.occupancy_totals import Totals

_CHAINS = 100
_BURN_IN = 80
_MAX_VALUES = 100_000_000


@dataclass(frozen=True)
class Figures:
    """Lays out what is reported: detection, then passage, then N and pHOS where they apply."""

    model: Occupancy
    totals: Totals
    has_totals: bool
    # Which origins are hatchery; None if there is no pHOS.
    hatchery: Mask | None

    def stack(self, cells: Cells, fish: Cells, passage: Cells, own: Cells, rival: Cells) -> Cells:
        """(figure, set). pHOS takes hatchery passage from ``own`` and the rest from ``rival``."""
        run = fish.sum(axis=1)
        parts = [passage, passage * run] if self.has_totals else [passage]
        rows = [part[1:].reshape(len(part[1:]) * len(run), cells.shape[1]) for part in parts]
        if self.hatchery is not None:
            reared = (own * run)[1:, self.hatchery].sum(axis=1)
            rows.append(divide(reared, reared + (rival * run)[1:, ~self.hatchery].sum(axis=1)))
        return np.concatenate([cells[self.model.hit], *rows])

    def at(self, point: Cells) -> Cells:
        """The figures, from the cells followed by the totals."""
        cells, totals = np.split(point, [len(self.model.counts)])
        fish = self.totals.fish(totals)
        passage = self.model.passage(cells, fish)
        return self.stack(cells, fish, passage, passage, passage)


@dataclass
class Simulation:
    """The interval method. One run serves every parameter and level."""

    figures: Figures
    estimates: Array
    # Each parameter's row among the figures; -1 for a detection that is not estimated.
    rows: list[int]
    _runs: dict[tuple[int, int], Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_runs": {}}

    def __call__(self, request: Request) -> Array:
        estimate, row = self.estimates[request.index], self.rows[request.index]
        if row < 0 or np.isnan(estimate):
            return np.full((1, 2), estimate)
        key = request.seed, request.replicates
        run = self._runs.get(key)
        if run is None:
            run = self._run(*key)
            self._runs = {key: run}
        lower, upper = map(np.quantile, run[:, row], request.tails)
        return np.array([[min(float(lower), estimate), max(float(upper), estimate)]])

    def _run(self, seed: int, replicates: int) -> Any:
        """Draws for the lower and the upper limits: (2, figure, replicate)."""
        model, size = self.figures.model, max(self.rows) + 1
        if 2 * size * replicates > _MAX_VALUES:
            raise InputError(
                f"replicates is {replicates:,}: with {size:,} parameters, the most that can be "
                f"held is {_MAX_VALUES // (2 * size):,}."
            )
        prior = 0.5 * model.hidden
        prior[model.hit] = prior[model.miss] = 1.0
        prior[model.choices[0]] /= len(model.tally.strata)
        rng, kept = np.random.default_rng(seed), -(-replicates // _CHAINS)
        cells = np.repeat(smoothed(model, prior), _CHAINS, axis=1)
        draws = np.empty((2, size, kept, _CHAINS), dtype=np.float32)
        for turn in range(-_BURN_IN, kept):
            counts, unseen = model.impute(cells, rng)
            if turn >= 0:
                draws[:, :, turn] = self._record(cells, counts, 1 - unseen, rng)
            cells = model.normalised(rng.standard_gamma(counts + prior[:, None]))
        return draws.reshape(2, size, -1)[..., :replicates]

    def _record(
        self, cells: Array, counts: Array, seen: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        figures, model = self.figures, self.figures.model
        fish = figures.totals.fish(_draw_totals(figures.totals, rng))
        # Movement is redrawn with no prior, which would add up along a path and over strata.
        weights = rng.standard_gamma(counts)
        passage = model.passage(model.normalised(weights), fish)

        # The share of the run that one more tag would stand for, in a stratum drawn by its size.
        share = divide(fish, fish.sum(axis=1, keepdims=True))
        pick = (share.cumsum(axis=1)[:, :-1] <= rng.random((len(fish), 1, _CHAINS))).sum(axis=1)
        per_tag = divide(share, weights[model.choices[0]].sum(axis=2))
        tag = np.take_along_axis(per_tag, pick[:, None], axis=1)[:, 0]

        tags = model.tally.known.sum(axis=2)[..., None]
        (few_for, many_for), (few_against, many_against) = (
            _extra_tags(side, rng) * tag for side in (tags, tags[0] - tags)
        )
        few_for, many_for = (extra / np.maximum(seen, 1e-12) for extra in (few_for, many_for))
        low = (passage + few_for) / (1 + few_for + many_against)
        high = (passage + many_for) / (1 + many_for + few_against)
        widest = np.minimum(high + _unaccounted(model, passage), 1)
        return (
            figures.stack(cells, fish, low, low, high),
            figures.stack(cells, fish, widest, high, low),
        )


def _draw_totals(totals: Totals, rng: np.random.Generator) -> Array:
    mean, se = totals.estimate[:, None], totals.se[:, None]
    shape = divide(mean, se) ** 2
    return np.where(
        shape > 0, mean * divide(rng.gamma(shape, size=(len(mean), _CHAINS)), shape), mean
    )


def _extra_tags(tags: Array, rng: np.random.Generator) -> Array:
    """Half a tag's weight (Jeffreys); at a count of 0, none or a whole one (Clopper-Pearson)."""
    half, other = rng.standard_normal((2, *tags.shape[:2], _CHAINS)) ** 2 / 2
    return np.stack([half * (tags > 0), half + other * (tags == 0)])


def _unaccounted(model: Occupancy, passage: Array) -> Array:
    """The share of the run that could have entered each blind site unseen."""
    spare = np.zeros_like(passage)
    for s, children in enumerate(model.children):
        blind = children[model.blind[children]]
        if len(blind):
            spare[blind] = spare[s] + np.maximum(passage[s] - passage[children].sum(axis=0), 0)
    return spare
