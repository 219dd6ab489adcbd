"""An estimator with a checked truth and options: all that a simulated run needs."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from markrecap import catalog
from markrecap.core.arrays import Data
from markrecap.core.batch import Batch
from markrecap.core.checks import checked
from markrecap.core.errors import InputError, NotEstimableError, choose, refuse_unknown
from markrecap.design import histories, releases, two_samples
from markrecap.design.scenario import Scenario

SCENARIOS: dict[str, Scenario] = two_samples.SCENARIOS | releases.SCENARIOS | histories.SCENARIOS


class Case(NamedTuple):
    estimator: str
    truth: Any
    options: dict[str, Any]

    @property
    def scenario(self) -> Scenario:
        return SCENARIOS[self.estimator]

    @property
    def true_values(self) -> dict[str, float]:
        return self.scenario.true_values(self.truth)

    def draw(self, seed: int, chunk: int, runs: int) -> Data:
        """The stream is keyed by the truth itself, so a row's place in a grid does not matter."""
        words = repr([np.asarray(part).tolist() for part in self.truth])
        key = int.from_bytes(hashlib.sha256(words.encode()).digest()[:16], "big")
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key, chunk)))
        return self.scenario.draw(rng, self.truth, runs)

    @np.errstate(all="ignore")
    def fit_expected(self) -> Batch:
        """The fit to the expected counts: a batch of one."""
        data, options = self.scenario.expected(self.truth), dict(self.options)
        if self.scenario.poolable:
            options["fractional"] = True
        if not self.scenario.usable(data, options)[0]:
            raise NotEstimableError(f"{self.estimator} cannot fit this design's expected counts.")
        return self.scenario.fit(data, options)


def scenario_of(estimator: Any) -> tuple[str, Scenario]:
    """From an estimator or its name."""
    name = getattr(getattr(estimator, "spec", None), "name", estimator)
    return name, SCENARIOS[choose("estimator", name, SCENARIOS)]


def checked_mapping(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a mapping of names to values, not {value!r}.")
    return value


def prepare(estimator: Any, truth: Any, options: Any = None, generator: str = "fish") -> Case:
    name, scenario = scenario_of(estimator)
    given = checked_mapping("options", {} if options is None else options)
    refuse_unknown(given, scenario.options, f"an option of {name}")
    settings = dict(given)
    for option, argument in catalog.find(name).arguments.items():
        if option in given:
            argument.check_option(given[option])
            if argument.kind:
                settings[option] = checked(option, given[option], argument.kind)
        elif option in scenario.options and not argument.required:
            settings[option] = argument.default
    choose("generator", generator, scenario.generators)
    return Case(name, scenario.read(checked_mapping("truth", truth), settings, generator), settings)
