"""Releases of fish down a river, for the survival models that take counts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from markrecap.core.arrays import Array, Data
from markrecap.core.batch import Batch
from markrecap.core.checks import checked_list
from markrecap.core.errors import InputError
from markrecap.design.scenario import Chance, Options, Scenario, binomial, check_parts
from markrecap.survival.batch_model import fit_paired_batch, fit_staggered_batch
from markrecap.survival.release_counts import checked_releases
from markrecap.survival.removal_model import fit_paired_removal, fit_staggered_removal


class River(NamedTuple):
    released: Array
    phi: Array
    p: Array


@dataclass(frozen=True)
class Releases:
    """A design. A paired one has a first reach that ends at the control release, not at a site."""

    removal: bool
    paired: bool = False
    # Later releases are drawn from the catch, so they may fall short of the plan.
    remarked: bool = False
    exactly_two: bool = False

    def read(self, truth: Mapping[str, Any], options: Options, generator: str) -> River:
        check_parts(truth, River._fields, River._fields)
        two = self.paired or self.exactly_two
        released = checked_releases(truth["released"], False, exactly_two=two)
        phi, p = (checked_list(name, truth[name], "probability") for name in ("phi", "p"))
        least = 1 if self.paired else len(released)
        if len(p) < least:
            raise InputError(f"p has {len(p)} values: these releases need {least} or more sites.")
        if len(phi) != len(p) + self.paired:
            first = "between the releases, then " if self.paired else ""
            raise InputError(
                f"phi has {len(phi)} values: it needs {len(p) + self.paired}, the survival "
                f"{first}in the reach above each site."
            )
        return River(released, phi, p)

    def _sites(self, river: River) -> Array:
        """Detection at the foot of each reach."""
        return np.r_[0.0, river.p] if self.paired else river.p

    def draw(self, rng: Chance, river: River, runs: int) -> Data:
        released = np.tile(river.released, (runs, 1))
        alive = np.zeros_like(released)
        counts = np.zeros((*released.shape, len(river.phi)))
        for reach, (phi, p) in enumerate(zip(river.phi, self._sites(river), strict=True)):
            if reach < len(river.released):
                if self.remarked and reach:
                    catch = counts[:, :, reach - 1].sum(axis=1)
                    released[:, reach] = np.minimum(released[:, reach], catch)
                alive[:, reach] = released[:, reach]
            alive = binomial(rng, alive, phi)
            counts[:, :, reach] = caught = binomial(rng, alive, p)
            if self.removal:
                alive -= caught
        return {"released": released, "recaptured": counts[:, :, int(self.paired) :]}

    def true_values(self, river: River) -> dict[str, float]:
        last = len(river.released) - 1
        values = {"phi": river.phi[0]}
        if not self.paired:
            values = {f"phi[{i + 1}]": river.phi[i] for i in range(last)}
            values |= {f"p[{i + 1}]": river.p[i] for i in range(last)}
        p = self._sites(river)[last:]
        counted = np.cumprod(river.phi[last:]) * p
        if self.removal:
            values["lambda"] = counted @ np.cumprod(np.r_[1.0, 1 - p[:-1]])
        elif not self.paired:
            values |= {f"gamma[{site}]": chance for site, chance in enumerate(counted, last + 1)}
        return {name: float(value) for name, value in values.items()}

    def scenario(self, fit: Callable[..., Batch]) -> Scenario:
        options = () if self.removal else ("variance", "detection")
        return Scenario(
            River._fields, self.read, self.draw, self.true_values, partial(_fit, fit), options
        )


def _fit(fit: Callable[..., Batch], data: Data, options: Mapping[str, Any]) -> Batch:
    return fit(data, **options)


_REMARKED = Releases(removal=True, remarked=True)

SCENARIOS = {
    "survival.staggered_removal": Releases(removal=True).scenario(fit_staggered_removal),
    "survival.staggered_batch": Releases(removal=False).scenario(fit_staggered_batch),
    "survival.paired_removal": Releases(removal=True, paired=True).scenario(fit_paired_removal),
    "survival.paired_batch": Releases(removal=False, paired=True).scenario(fit_paired_batch),
    "survival.remark_once": replace(_REMARKED, exactly_two=True).scenario(fit_staggered_removal),
    "survival.remark_multiple": _REMARKED.scenario(fit_staggered_removal),
}
