"""Tests of whether samples may be pooled."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from markrecap.core.arrays import Array
from markrecap.core.batch import Batch
from markrecap.core.checks import checked_list
from markrecap.core.contingency import pearson_test
from markrecap.core.errors import InputError, NotEstimableError
from markrecap.core.estimator import estimator
from markrecap.core.intervals import Request, wilson
from markrecap.core.result import Result


@estimator(example={"examined": [357, 1073], "recaptured": [65, 240]})
def equal_marked_fraction(
    *, examined: Sequence[float], recaptured: Sequence[float], continuity_correction: bool = False
) -> Result:
    """Test whether several recovery samples hold the same fraction of marked fish.

    Pearson's chi-square on marked against unmarked fish by sample. In R:
    ``chisq.test(cbind(recaptured, examined - recaptured), correct = FALSE)``.

    Parameters
    ----------
    examined : fish examined in each sample.
    recaptured : marked fish found in each sample.
    continuity_correction : apply Yates's correction, for two samples only.

    Examples
    --------
    >>> fit = equal_marked_fraction(examined=[357, 1073], recaptured=[65, 240])
    >>> round(fit.statistics["p_value"], 3)
    0.096
    """
    totals = checked_list("examined", examined, "count")
    marked = checked_list("recaptured", recaptured, "count")
    if len(totals) != len(marked) or len(totals) < 2:
        raise InputError(
            f"examined has {len(totals)} values and recaptured has {len(marked)}: "
            "give both for each of two or more samples."
        )
    for sample, (total, found) in enumerate(zip(totals, marked, strict=True), 1):
        if total == 0 or found > total:
            raise InputError(
                f"Sample {sample} has {found:g} recaptured of {total:g} examined: "
                "examined must be positive and no smaller than recaptured."
            )
    if continuity_correction and len(totals) > 2:
        raise InputError("continuity_correction applies to two samples only.")
    if marked.sum() in (0, totals.sum()):
        raise NotEstimableError("The samples hold only marked fish or only unmarked ones.")

    test = pearson_test(np.column_stack([marked, totals - marked]), continuity_correction)
    share = marked / totals
    batch = Batch(
        "Test of equal marked fractions",
        tuple(f"marked_fraction[{sample}]" for sample in range(1, len(totals) + 1)),
        share[None],
        np.diag(share * (1 - share) / totals)[None],
        ranges=((0, 1),) * len(totals),
        default_interval="binomial",
        intervals={"binomial": partial(_wilson_limits, marked, totals)},
        statistics=test.statistics,
    )
    meaning = (
        "The marked fraction differs between samples at the 5% level, so a pooled estimate may be "
        "biased unless every marked fish was equally likely to be recovered."
        if test.p_value < 0.05
        else "No difference in marked fraction shows at the 5% level, which supports pooling."
    )
    return Result(batch, (meaning, *test.notes))


def _wilson_limits(marked: Array, totals: Array, request: Request) -> Array:
    return wilson(marked, totals, request.level)[[request.index]]
