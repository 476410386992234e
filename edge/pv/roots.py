"""Root finding for rising functions of one variable."""

from collections.abc import Callable

from scipy.optimize import brentq


def bracketed_root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where `rising` crosses zero, or the nearer end if it does not."""
    if rising(low) >= 0:
        return low
    if rising(high) <= 0:
        return high
    return float(brentq(rising, low, high, xtol=1e-14 * (high - low), rtol=1e-13))
