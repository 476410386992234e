"""Light, and no power.

A full battery also leaves the panel at open circuit. But it gets there by drawing less and less, so its last current
flows close to the open-circuit voltage, where a cable parts with the panel at its peak.
"""

from collections import deque
from math import sqrt
from statistics import median
from typing import Any

from edge.arrays import restored
from edge.findings import Finding, clock_or_longitude
from edge.pv import PanelModel
from edge.pv.panel import REFERENCE_W_M2
from edge.quantities import LONGEST_STEP_S
from edge.stage_outputs import Estimate
from edge.tracking.ldrs import LIT_COUNTS

# Shares of Isc. None is less than a float charge; more, until a night has shown the ammeter's offset; and at 0 V,
# where there is no power in any case, more than any offset.
_NONE, _NONE_UNZEROED, _NONE_AT_ZERO_V = 0.01, 0.03, 0.1
_ZERO_V = 0.1  # of Voc: even twilight gives more
_NOISE_SIGMAS = 3.0
_ZERO_SAMPLES = (10, 200)  # the fewest that show the ammeter's zero, and about how many are remembered
_WAIT_S = 600.0  # outlasts a charge controller's restart, and averages a Hall sensor's noise away
_LIT_W_M2, _LOWEST_SUN_DEG = 100.0, 5.0  # ten times the current that counts as none
_DIM_W_M2 = 10.0  # gives a panel most of its voltage
# Without LDRs: the sun from which overcast still gives that current, and the rate at which the wait then passes.
_HIGH_SUN_DEG, _UNSEEN_RATE = 25.0, 1 / 6
_SUDDEN = 0.15  # of Isc: no cloud takes this much to nothing from one reading to the next
_HELD_BACK = 0.93  # of the open-circuit voltage; the peak lies below 0.88
_OPEN = 1.06  # of Vmp: the open-circuit voltage in dim light is above this
_HOTTEST_C = 75.0  # with no thermometer: cells in still summer air
_LEAST_LIMIT = 0.05  # of the rated power; a lower limit explains no current
_MESSAGES = {
    "open": "There is light, and the panel has its voltage, but no current flows. Check the fuse and the cable to the "
    "battery, the converter, and that the battery's BMS has not cut off.",
    "zero": "There is light, but the panel shows no voltage. Check its cable, connectors and fuse.",
    "unseen": "The sun should be up, but the panel shows no voltage. Look for snow, and check its cable, connectors "
    "and fuse. Is it night there? {}",
    "low": "There is light, but no current. Look for snow on the panel, and check its cable and the current sensor.",
    "dark": "The sun should be up, but the panel and the LDRs show no light. Look for snow, and check their cables. "
    "Is it night there? {}",
}


class _AmmeterZero:
    """What the current sensor reads in the dark, and its noise."""

    def __init__(self) -> None:
        self.mean_a = self._variance = self._count = 0.0

    @property
    def known(self) -> bool:
        return self._count >= _ZERO_SAMPLES[0]

    @property
    def noise_a(self) -> float:
        return sqrt(self._variance)

    def add(self, amps: float) -> None:
        self._count, gap_a = min(self._count + 1, _ZERO_SAMPLES[1]), amps - self.mean_a
        self.mean_a += gap_a / self._count
        self._variance += (gap_a * (amps - self.mean_a) - self._variance) / self._count

    def save(self) -> list[float]:
        return [self.mean_a, self.noise_a, self._count]

    def restore(self, saved: object) -> None:
        mean_a, noise_a, count = restored(saved, 3).tolist()
        self.mean_a, self._variance, self._count = mean_a, noise_a**2, max(count, 0.0)


class NoOutputCheck:
    """Finds a panel that gives no current in the light, unless a full battery or a power limit explains it."""

    def __init__(self, panel: PanelModel, longitude: float) -> None:
        self._panel, self._longitude, self._zero = panel, longitude, _AmmeterZero()
        rated = panel.at(REFERENCE_W_M2, 25.0).key_points()
        self._isc_a, self._voc_v, self._rated_w = float(rated.isc_a), float(rated.voc_v), float(rated.pmp_w)
        self._latest: deque[tuple[float, float]] = deque(maxlen=3)  # volts and amps; their median passes over a spike
        self._flowed: tuple[float, float, float] | None = None  # when current last flowed, its volts and its amps
        self._waited_s = self._charge_as = self._clock_s = 0.0
        self.battery_full = False
        self._found: tuple[float, float] | None = None  # the voltage and current that showed it
        self._cause = "low"

    @property
    def findings(self) -> list[Finding]:
        if self._found is None:
            return []
        evidence = {"voltage_v": round(self._found[0], 1), "current_a": round(self._found[1], 2)}
        message = _MESSAGES[self._cause].format(clock_or_longitude(self._longitude))
        return [Finding("no_output", message, True, evidence)]

    def check_output(self, volts: float, amps: float, estimate: Estimate, limit_w: float | None) -> None:
        clock_s = estimate.conditions.clock_s
        step_s, self._clock_s = min(clock_s - self._clock_s, LONGEST_STEP_S), clock_s
        if self._cause in ("dark", "unseen") and estimate.clock_doubt:
            self._found = None
        # By a wrong clock, night may fall while current flows.
        if estimate.night and (volts < _ZERO_V * self._voc_v or abs(amps) < _NONE_UNZEROED * self._isc_a):
            self._zero.add(amps)
            self._start_over(None)
            return
        self._latest.append((volts, net_a := amps - self._zero.mean_a))
        volts, usual_a = map(median, zip(*self._latest, strict=True))
        at_zero = volts < _ZERO_V * self._voc_v
        none_a = self._isc_a * (_NONE_AT_ZERO_V if at_zero else _NONE if self._zero.known else _NONE_UNZEROED)
        if usual_a > 2 * none_a + _NOISE_SIGMAS * self._zero.noise_a:
            self._start_over((clock_s, volts, usual_a))
            self._found = None
            return
        before = self._flowed if self._flowed and clock_s - self._flowed[0] < 2 * _WAIT_S else None
        if before and before[1] > _HELD_BACK * volts and self._is_open(volts, estimate):
            self.battery_full = True
        limited = limit_w is not None and limit_w < _LEAST_LIMIT * self._rated_w
        if at_zero or not (self.battery_full or limited):
            step_s *= self._light_rate(estimate, at_zero, sudden=bool(before and before[2] > _SUDDEN * self._isc_a))
            self._waited_s, self._charge_as = self._waited_s + step_s, self._charge_as + net_a * step_s
        if self._waited_s >= _WAIT_S:
            self._judge(volts, self._charge_as / self._waited_s, none_a, estimate)

    def save(self) -> dict[str, Any]:
        return {"zero": self._zero.save(), "full": self.battery_full, "found": self._found, "cause": self._cause}

    def restore(self, saved: dict[str, Any]) -> None:
        self._zero.restore(saved["zero"])
        if saved["found"] and saved["cause"] in _MESSAGES:
            volts, amps = restored(saved["found"], 2).tolist()
            self._found, self._cause = (volts, amps), saved["cause"]
        self.battery_full = bool(saved["full"])

    def _start_over(self, flowed: tuple[float, float, float] | None) -> None:
        self._flowed, self.battery_full, self._waited_s, self._charge_as = flowed, False, 0.0, 0.0

    def _judge(self, volts: float, mean_a: float, none_a: float, estimate: Estimate) -> None:
        if mean_a < none_a:
            self._found, self._waited_s, self._charge_as = (volts, mean_a + self._zero.mean_a), 0.0, 0.0
            self._cause = self._cause_of(volts, estimate)
            return
        # A trickle, which only the mean shows.
        self._start_over((self._clock_s, volts, mean_a))
        if mean_a > 2 * none_a:
            self._found = None

    def _cause_of(self, volts: float, estimate: Estimate) -> str:
        if volts >= _ZERO_V * self._voc_v:
            return "open" if self._is_open(volts, estimate) else "low"
        if not estimate.ldrs.counts:
            return "unseen"
        return "dark" if max(estimate.ldrs.counts) < LIT_COUNTS else "zero"

    def _is_open(self, volts: float, estimate: Estimate) -> bool:
        conditions = estimate.conditions
        temp_c = conditions.cell_temp_c if conditions.temperature_measured else _HOTTEST_C
        return volts > _OPEN * float(self._panel.at(REFERENCE_W_M2, temp_c).max_power_point().voltage_v)

    def _light_rate(self, estimate: Estimate, at_zero: bool, sudden: bool) -> float:
        """How fast the wait passes: 1 where there is surely light enough, and 0 where there may be none."""
        # With no LDRs, that light is the panel's own, and is gone with its output.
        seen_w_m2 = estimate.conditions.irradiance_w_m2 if estimate.ldrs.counts else None
        sun_deg = None if estimate.clock_doubt else estimate.sun.elevation_deg
        if sun_deg is None:
            return float((seen_w_m2 or 0.0) >= _LIT_W_M2)
        if sun_deg < _LOWEST_SUN_DEG:
            return 0.0
        if seen_w_m2 is not None:
            if not (at_zero or sudden or estimate.calibration.scale_measured or sun_deg > _HIGH_SUN_DEG):
                return 0.0  # sensitive LDRs make a day of a dull dawn
            enough_w_m2 = _LIT_W_M2 if self._zero.known else _LIT_W_M2 * _NONE_UNZEROED / _NONE
            return float(seen_w_m2 >= (_DIM_W_M2 if at_zero else enough_w_m2))
        if at_zero or sudden:
            return 1.0
        return _UNSEEN_RATE if self._zero.known and sun_deg > _HIGH_SUN_DEG else 0.0
