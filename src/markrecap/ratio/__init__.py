"""Functions of estimates, with their covariances carried: ratios, products and pHOS."""

__all__: list[str] = []
