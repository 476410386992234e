"""The screen stage: how much time has really passed, and which fields and LDRs can be believed."""

from dataclasses import replace
from math import inf
from typing import Any, TypeVar

from edge.config import NodeSettings
from edge.control.clocks import NodeClock
from edge.messages import DroppedField, Message, Reading, Sweep
from edge.mounts import Mount
from edge.pv import PanelModel
from edge.pv.panel import REFERENCE_W_M2
from edge.quantities import HELD_S, QUANTITIES, Quantity
from edge.stage_outputs import PoseCommand, Screened
from edge.tracking.ldrs import LdrSample, LdrScreen

_LONGEST_GAP_S = 3600.0  # a longer one may be a jump of the clock, which must not age what was learned
_NO_LDRS = LdrSample(faults=("missing",) * 4)
Measured = TypeVar("Measured", Reading, Sweep)


class RateScreen:
    """Believes a value that the quantity could have reached from the last one that was believed."""

    def __init__(self, quantity: Quantity, scales: dict[str, float], slew_deg_s: float) -> None:
        limit = quantity.change
        assert limit
        scale = scales[limit.scale] if limit.scale else 1.0
        self.key, self._is_angle = quantity.key, quantity.unit == "°"
        self._at_once, self._per_s = limit.at_once * scale, limit.per_s * scale + limit.per_slew * slew_deg_s
        self._value, self._clock_s = 0.0, -inf
        self._lead = 0  # values believed since the last gap, less those refused: the first may be the false one

    def believes(self, value: float, clock_s: float, pose: PoseCommand) -> bool:
        if abs(value - self._value) <= self._at_once:
            self._lead += 1
        elif self._excess(value, pose) <= self._at_once + self._per_s * (clock_s - self._clock_s) or not self._lead:
            self._lead = 1
        else:
            self._lead -= 1
            return False
        self._value, self._clock_s = value, clock_s
        return True

    def _excess(self, value: float, pose: PoseCommand) -> float:
        """A servo may be anywhere on its way to the ordered angle at once."""
        if not self._is_angle:
            return abs(value - self._value)
        ordered = pose.other_axes_deg.get(self.key, getattr(pose, self.key, value))
        return (_turn_deg(self._value, value) + _turn_deg(value, ordered) - _turn_deg(self._value, ordered)) / 2


class InputScreen:
    """Places each message on a running time that never steps back, drops sudden values, and marks faulty LDRs."""

    def __init__(self, node: NodeSettings, mount: Mount, panel: PanelModel) -> None:
        self._ldr_screen, self._ldrs, self._ldrs_s = LdrScreen(node.sensor), LdrSample(), -inf
        self._sensor = node.sensor
        rated = {key: float(value) for key, value in panel.at(REFERENCE_W_M2, 25.0).key_points()._asdict().items()}
        # Where no motor sets the azimuth, it flips as the panel passes level.
        limited = [q for q in QUANTITIES if q.change and (q.key != "azimuth_deg" or q.key in mount.axis_keys)]
        self._rates = [RateScreen(quantity, rated, mount.settings.slew_deg_s) for quantity in limited]
        self._node_clock = NodeClock()
        self._clock_s = self._read_s = self._gateway_s = self._screen_s = 0.0

    def screen(self, message: Message, pose: PoseCommand) -> Screened:
        elapsed_s = self._node_clock.elapsed_s(message)
        self._clock_s += min(elapsed_s, _LONGEST_GAP_S)
        since_reading_s = self._clock_s - self._read_s
        # A node's clock may stand still, so the screens' own time goes by the faster of the two.
        gateway_s, self._gateway_s = self._gateway_s, message.gateway_clock_s or self._gateway_s
        self._screen_s += max(elapsed_s, self._gateway_s - gateway_s)
        if isinstance(message, Reading):
            self._read_s, message = self._clock_s, self._without_jumps(message, pose)
            if message.ldr and self._sensor.has_ldrs:
                self._ldrs = self._ldr_screen.check(self._clock_s, message.ldr)
                self._ldrs_s = self._screen_s
            elif self._sensor.has_ldrs and self._screen_s - self._ldrs_s > HELD_S:
                self._ldrs = _NO_LDRS
        elif isinstance(message, Sweep):
            message = self._without_jumps(message, pose)
        return Screened(message, self._clock_s, elapsed_s, since_reading_s, self._ldrs)

    def _without_jumps(self, message: Measured, pose: PoseCommand) -> Measured:
        for rate in self._rates:
            value = getattr(message, rate.key, None)
            if isinstance(value, (float, int)) and not rate.believes(value, self._screen_s, pose):
                gone: dict[str, Any] = {rate.key: None}
                dropped = *message.dropped, DroppedField(rate.key, "too_sudden", f"{value:g}")
                message = replace(message, **gone, dropped=dropped)
        return message


def _turn_deg(one_deg: float, other_deg: float) -> float:
    return abs((one_deg - other_deg + 180) % 360 - 180)
