"""Functions of estimates, with their covariances carried: ratios, products and pHOS."""

from markrecap.ratio.arithmetic import difference, product, ratio, sum
from markrecap.ratio.delta import delta_method
from markrecap.ratio.hatchery import largest_hatchery_cv, phos, phos_cv_grid

__all__ = [
    "delta_method",
    "difference",
    "largest_hatchery_cv",
    "phos",
    "phos_cv_grid",
    "product",
    "ratio",
    "sum",
]
