"""Abundance of a closed population."""

from markrecap.closed.assumptions import (
    compare_distributions,
    complete_mixing,
    equal_marked_fraction,
    equal_recapture_rate,
)
from markrecap.closed.assumptions_surveys import survey_anova, survey_glm
from markrecap.closed.huggins_estimate import huggins
from markrecap.closed.several_samples import schnabel, schumacher_eschmeyer
from markrecap.closed.strata_movement import darroch, stratified
from markrecap.closed.strata_sum import sum_of_strata
from markrecap.closed.two_sample import bailey, chapman, petersen, ricker

__all__ = [
    "bailey",
    "chapman",
    "compare_distributions",
    "complete_mixing",
    "darroch",
    "equal_marked_fraction",
    "equal_recapture_rate",
    "huggins",
    "petersen",
    "ricker",
    "schnabel",
    "schumacher_eschmeyer",
    "stratified",
    "sum_of_strata",
    "survey_anova",
    "survey_glm",
]
