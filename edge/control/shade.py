"""The global peak in shade, by Differential Search: on a swept curve, or on the bypass model after a survey."""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from edge.arrays import Array
from edge.pv import Circuit, DoubleDiode
from edge.pv.bypass import Bypassed
from edge.search import differential_search

_MOST_GROUPS = 6  # a longer string's diodes are taken together; only a sweep shows all its hills
_DIODE_V = 0.5
_HIGHER_PEAK = 1.15  # a hill that one weak group limits peaks at up to this much more than an evenly lit one's power
_WORTH_A_MOVE = 1.005
_LEAST_POWER = 0.03  # less may be the noise of a current sensor that has failed


class Point(NamedTuple):
    """As shares of the model's peak voltage and power, so that points from different moments compare."""

    voltage: float
    power: float


# Yields each voltage to try, and is sent what was measured there, or None if the converter could not get there.
# Returns the top of a higher hill, if there is one.
Survey = Generator[float, Point | None, Point | None]


def swept_peak(voltage_v: Array, current_a: Array, rng: np.random.Generator) -> tuple[float, float]:
    """Voltage and power at the highest peak of a measured curve, which must be sorted by voltage."""
    # Current never rises with voltage; what does is noise, or one wild point.
    padded = np.concatenate([current_a[:1], current_a, current_a[-1:]])
    falling_a = isotonic_regression(np.median([padded[:-2], current_a, padded[2:]], axis=0), increasing=False).x
    return _highest(lambda volts: volts * np.interp(volts, voltage_v, falling_a), voltage_v[0], voltage_v[-1], rng)


class Hills:
    """The hills that a panel's bypass diodes can give its P-V curve, under one light."""

    def __init__(
        self, circuit: Circuit | DoubleDiode, peak_v: float, peak_w: float, diodes: int, brightest: float
    ) -> None:
        """`brightest` is the most light that any group may have, as a share of the circuit's."""
        self._peak_v, self._peak_w = peak_v, peak_w
        count = min(max(diodes, 1), _MOST_GROUPS)
        self._model = Bypassed(circuit, (brightest,) * count, _DIODE_V * diodes / count)
        self._voltages = {n: self._model.hill_v(n, self._peak_v) / self._peak_v for n in range(1, count + 1)}
        self._brightest = brightest

    def rivals(self, here: Point) -> dict[int, float]:
        """The other hills that could be higher, by their carrying groups, and the most power that each could give."""
        own = self._hill_of(here)
        most = {n: voltage * self._cap(n, own, here) for n, voltage in self._voltages.items() if n != own}
        return {n: power for n, power in most.items() if power > here.power}

    def survey(self, here: Point, rng: np.random.Generator) -> Survey:
        """One point on each rival gives that group's light. The model's peak is then tried, and the best point wins."""
        own = self._hill_of(here)
        points = {own: here}
        for hill in self.rivals(here):
            below = max((n for n in points if n < hill), default=own)
            promising = self._voltages[hill] * self._cap(hill, below, points[below]) > here.power
            if promising and (point := (yield self._voltages[hill])):
                points[hill] = point
        if any(point.power * _HIGHER_PEAK > here.power for hill, point in points.items() if hill != own):
            peak = self._modelled_peak(points, rng)
            if self._hill_of(peak) != own and (point := (yield peak.voltage)):
                points[0] = point
        best = max(points.values(), key=lambda point: point.power)
        return best if best.power > max(_WORTH_A_MOVE * here.power, _LEAST_POWER) else None

    def _cap(self, hill: int, known: int, point: Point) -> float:
        """The most current on a hill, as a share of the peak's: it can only fall as the voltage rises."""
        return self._brightest if hill < known else _HIGHER_PEAK * point.power / point.voltage

    def _hill_of(self, point: Point) -> int:
        return min(self._voltages, key=lambda n: abs(1.05 * self._voltages[n] - point.voltage))

    def _modelled_peak(self, points: dict[int, Point], rng: np.random.Generator) -> Point:
        model = self._model
        for hill, (voltage, power) in sorted(points.items()):
            model = model.through(
                hill, voltage * self._peak_v, max(power / voltage, 1e-3) * self._peak_w / self._peak_v
            )
        most_a = model.shares[0] * float(model.circuit.photocurrent)
        current_a, power_w = _highest(lambda amps: amps * model.voltage(amps), 1e-3 * most_a, most_a, rng)
        return Point(power_w / current_a / self._peak_v, power_w / self._peak_w)


def _highest(
    power_w: Callable[[Array], Array], low: float, high: float, rng: np.random.Generator
) -> tuple[float, float]:
    # An even first population leaves no hill unseen.
    starts = np.linspace(low, high, 96)[:, None]
    found = differential_search(
        lambda rows: -power_w(rows[:, 0]), low, high, seed=rng, population=128, generations=6, starts=starts
    )
    return float(found.position[0]), -found.cost
