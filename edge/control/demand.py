"""Power on demand (Oteafy et al., 2022), on either side of the peak. The model gives the voltage for a power, and
measured power corrects it.
"""

from collections import deque
from math import exp, log

from edge.pv import Circuit, DoubleDiode
from edge.pv.roots import bracketed_root

_SETTLED_S = 1.0  # between slower readings the converter has long settled, and the light has no trend
_GAIN, _SLOW_GAIN = 0.2, 0.8  # of an error, in each reading; stable with a converter that is two readings late
_OFFSET_GAIN = 0.05
_NEAR, _FAR = 0.007, 0.02  # of the limit
_STALLED, _PATIENCE_READINGS = 0.65, 5  # an error that keeps this share for this long
_LONGEST_STEP = 0.04  # of the voltage
_LEAST_SHARE = 0.002  # of the peak voltage; the current-source region ends in a short circuit


class _Forecast:
    """The next value of a noisy series, by an alpha-beta filter. A jump is believed at once."""

    def __init__(self, gain: float, jump: float) -> None:
        self._gain, self._jump = gain, jump
        self.value = self._slope = 0.0

    def take(self, value: float, fresh: bool) -> None:
        miss = value - self.value
        if fresh or abs(miss) > self._jump * abs(value):
            self.value, self._slope = value, 0.0
        else:
            self._slope += self._gain**2 / (2 - self._gain) * miss
            self.value += self._gain * miss + self._slope


class CurrentSource:
    """Below the peak the current hardly depends on the voltage, so the voltage is the limit over the current."""

    def __init__(self) -> None:
        self._current_a, self._measured = _Forecast(0.5, 0.03), False
        self._correction = 0.0  # for a converter that holds a little more or less than it is told

    def observe(self, limit_w: float, sensed: tuple[float, float] | None, elapsed_s: float, binding: bool) -> None:
        if sensed:
            self._current_a.take(sensed[1], elapsed_s >= _SETTLED_S or not self._measured)
            if binding and limit_w and elapsed_s < _SETTLED_S:
                miss = min(max(sensed[0] * sensed[1] / limit_w - 1, -_FAR), _FAR)
                self._correction = min(max(self._correction - _OFFSET_GAIN * miss, -0.2), 0.2)
        self._measured = sensed is not None

    def voltage_v(self, limit_w: float, circuit: Circuit | DoubleDiode, peak_v: float, tracked_v: float) -> float:
        if self._measured and self._current_a.value > 0:
            voltage_v = limit_w / self._current_a.value * exp(self._correction)
        else:
            voltage_v = bracketed_root(lambda volts: volts * circuit.current(volts) - limit_w, 0.0, peak_v)
            voltage_v *= tracked_v / peak_v if voltage_v == peak_v else 1.0
        return min(max(voltage_v, _LEAST_SHARE * peak_v), tracked_v)


class VoltageSource:
    """Above the peak a hundredth of a volt is most of a watt, so an integrator works on the model's voltage."""

    def __init__(self) -> None:
        self._model_v, self._fresh = _Forecast(0.35, 0.0015), True
        self._correction = 0.0  # ln of the voltage over the model's
        self._steepness = 1.0  # of the power over ln V, in W
        self._misses_w, self._haste = deque([0.0], _PATIENCE_READINGS), 1.0
        self._news = False

    def observe(self, limit_w: float, sensed: tuple[float, float] | None, elapsed_s: float, binding: bool) -> None:
        self._news, self._fresh = True, self._fresh or elapsed_s >= _SETTLED_S
        if not sensed:
            self._correction = 0.0
            return
        miss_w, before_w = sensed[0] * sensed[1] - limit_w, self._misses_w[0]
        self._misses_w.append(miss_w)
        # In shade the curve may be flatter than the model's, or even rise toward another hill.
        if binding and abs(miss_w) > _NEAR * limit_w and miss_w * before_w > _STALLED * before_w**2 > 0:
            self._haste = min(1.2 * self._haste, 30.0)
        else:
            self._haste = max(self._haste * (0.9 if miss_w * before_w > 0.3 * before_w**2 else 0.5), 1.0)
        step = (_SLOW_GAIN if elapsed_s >= _SETTLED_S else _GAIN * self._haste) * miss_w / self._steepness
        self._correction += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        if limit_w and miss_w < -0.9 * limit_w and sensed[0] > 0 and not self._fresh:
            # The panel has stopped at its open circuit, and the setpoint must not run on.
            self._correction = min(self._correction, log(sensed[0] / self._model_v.value))

    def voltage_v(self, limit_w: float, circuit: Circuit | DoubleDiode, peak_v: float, tracked_v: float) -> float:
        open_v = float(circuit.voltage(0.0))
        model_v = bracketed_root(lambda volts: limit_w - volts * circuit.current(volts), peak_v, open_v)
        slope_w = model_v * (circuit.current(model_v) - 1.001 * circuit.current(1.001 * model_v)) / 0.001
        self._steepness = max(slope_w, 2 * peak_v * circuit.current(peak_v))
        if self._news or self._fresh:
            self._model_v.take(model_v, self._fresh)
        self._news = self._fresh = False
        # The correction stops at the peak, and a little past the open circuit, so that it cannot wind up.
        voltage_v = min(max(self._model_v.value * exp(self._correction), tracked_v), max(1.25 * open_v, tracked_v))
        self._correction = log(voltage_v / self._model_v.value)
        return voltage_v


class Demand:
    def __init__(self, region: str) -> None:
        self._kind = VoltageSource if region == "voltage-source" else CurrentSource
        self._region: VoltageSource | CurrentSource = self._kind()
        self.limit_w: float | None = None
        self.binding = False  # the panel could give more

    def set_limit(self, limit_w: float | None) -> None:
        # A microgrid may send a slightly different limit many times a second, which must not undo the correction.
        if limit_w is None or self.limit_w is None or not self.binding:
            self._region = self._kind()
        self.limit_w = limit_w

    def observe(self, sensed: tuple[float, float] | None, elapsed_s: float) -> None:
        """A reading's voltage and current, if it has them."""
        if self.limit_w is not None:
            self._region.observe(self.limit_w, sensed, elapsed_s, self.binding)

    def voltage_v(self, circuit: Circuit | DoubleDiode, peak_v: float, tracked_v: float) -> float:
        """The voltage for the limit; or `tracked_v`, the best known, if the panel cannot give that much."""
        voltage_v = (
            tracked_v if self.limit_w is None else self._region.voltage_v(self.limit_w, circuit, peak_v, tracked_v)
        )
        self.binding = abs(voltage_v / tracked_v - 1) > 1e-9
        return voltage_v
