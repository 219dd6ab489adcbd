"""Pearson's test of homogeneity in a table of counts."""

from typing import NamedTuple

import numpy as np
from scipy import special

from markrecap.core.arrays import Array, Data


class ContingencyTest(NamedTuple):
    chi_square: float
    df: int
    p_value: float
    least_expected: float

    @property
    def statistics(self) -> Data:
        names = ("chi_square", "df", "p_value")
        return {name: np.array([getattr(self, name)], dtype=float) for name in names}

    @property
    def notes(self) -> tuple[str, ...]:
        if self.least_expected >= 5:
            return ()
        return (f"An expected count is only {self.least_expected:.2g}, so P is approximate.",)


def pearson_test(table: Array, continuity_correction: bool = False) -> ContingencyTest:
    """Test a table that has no empty row or column."""
    # scipy.stats has this test, but importing it would double the time that a command takes.
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    gaps = np.maximum(np.abs(table - expected) - 0.5 * continuity_correction, 0)
    chi_square, df = (gaps**2 / expected).sum(), (len(table) - 1) * (table.shape[1] - 1)
    return ContingencyTest(chi_square, df, special.chdtrc(df, chi_square), expected.min())
