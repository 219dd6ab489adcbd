"""Survival from releases and recaptures: the nine models of Skalski and Griswold (2006)."""

from markrecap.survival.arrivals import arrival_timing
from markrecap.survival.batch_designs import paired_batch, staggered_batch
from markrecap.survival.chooser import choose_model
from markrecap.survival.cormack_jolly_seber import cjs
from markrecap.survival.expected import expected_histories
from markrecap.survival.fit_tests import goodness_of_fit
from markrecap.survival.multinomial_fit import multinomial
from markrecap.survival.paired import paired_histories
from markrecap.survival.recaptures import m_array
from markrecap.survival.removal_designs import (
    paired_removal,
    remark_multiple,
    remark_once,
    staggered_removal,
)

__all__ = [
    "arrival_timing",
    "choose_model",
    "cjs",
    "expected_histories",
    "goodness_of_fit",
    "m_array",
    "multinomial",
    "paired_batch",
    "paired_histories",
    "paired_removal",
    "remark_multiple",
    "remark_once",
    "staggered_batch",
    "staggered_removal",
]
