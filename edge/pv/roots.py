"""Root finding for rising functions of one variable."""

from collections.abc import Callable

from scipy.optimize import brentq

_SECANT_STEPS = 10
_LAST_STEP = 1e-10  # of the bracket; the step after it would be lost in rounding


def bracketed_root(rising: Callable[[float], float], low: float, high: float, guess: float | None = None) -> float:
    """Where `rising` crosses zero, or the nearer end if it does not. A good guess saves two thirds of the calls."""
    if guess is not None and low < guess < high and (root := _by_secants(rising, low, high, guess)) is not None:
        return root
    if rising(low) >= 0:
        return low
    if rising(high) <= 0:
        return high
    return float(brentq(rising, low, high, xtol=1e-14 * (high - low), rtol=1e-13))


def _by_secants(rising: Callable[[float], float], low: float, high: float, guess: float) -> float | None:
    before, value_before = guess, rising(guess)
    place = guess + 0.01 * ((low if value_before > 0 else min(high, 2 * guess)) - guess)
    for _ in range(_SECANT_STEPS):
        value = rising(place)
        if (value - value_before) * (place - before) <= 0:
            return None
        step = value * (place - before) / (value_before - value)
        before, value_before, place = place, value, place + step
        if not low < place < high:
            return None
        if abs(step) < _LAST_STEP * (high - low):
            return place
    return None
