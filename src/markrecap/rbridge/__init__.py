"""Cross-checks against independent R implementations, run through rpy2."""

from markrecap.rbridge.compare import Comparison, cross_check
from markrecap.rbridge.session import RUnavailableError

__all__ = ["Comparison", "RUnavailableError", "cross_check"]
