"""Where the maximum power point is: the model's in the light that the panel shows, offset by measured power, and
moved when shade asks.
"""

from collections import deque
from math import inf, log
from typing import Any

import numpy as np

from edge.config import NodeSettings
from edge.errors import InputError
from edge.estimation.converter import MOST_LATE, ConverterMonitor
from edge.estimation.dither import MOST_DITHER, DitherSample
from edge.estimation.local_peaks import SHADED_SHARPNESS, SHARPNESS, Point, swept_peak
from edge.estimation.operating_point import OperatingPointReader
from edge.estimation.panel_light import DARK_W_M2, DIM_W_M2
from edge.estimation.present_peak import PresentPeak
from edge.estimation.shade_search import ShadeSearch
from edge.estimation.sweep_policy import COST_S as SWEEP_COST_S
from edge.estimation.sweep_policy import SweepPolicy
from edge.fitting.learning import CellConditions, LearnedModel, PanelModelEstimator
from edge.fitting.measurements import Curve
from edge.fitting.screening import ScreenedCurve, screen_curve
from edge.fitting.trace import NormalisedTrace
from edge.messages import Command, Reading, Sweep, parse_time
from edge.pv import PanelModel
from edge.pv.panel import REFERENCE_W_M2
from edge.quantities import HELD_S
from edge.stage_outputs.panel import VOLTAGE_TOLERANCE, ConverterState, LitPanel, PanelState, VoltageCommand

__all__ = ["DARK_W_M2", "MppEstimator"]

# The offset's random walk, in a root second: least with a learned model and a thermometer, and most in shade.
_SURE_DRIFT, _DRIFT, _SHADED_DRIFT = 0.0001, 0.0006, 0.0012
_SHADE_STEP = 0.007  # of the peak's voltage, each time that the shade is seen to have drifted
_FITTED_ERROR, _SWEPT_ERROR = 0.003, 0.007  # of a swept peak's voltage, with a fit's averaging and without
_NEW_OFFSET = 0.03  # from the last sweep's: it would cost 1%
_OPEN = 0.1  # of Isc; a sweep that stops above this does not show Voc
_SHORTED = 0.01  # of the rated peak's voltage; below it there is no power to track
_UNCHECKED_S = 600.0  # shade moves on and LDRs drift, so neither is believed longer without measured power
_UNMOVED = (ConverterState.AT_FLOOR, ConverterState.INDEPENDENT)


class MppEstimator:
    """Estimates the true peak from the model, the dither's response, scans of the other peaks and sweeps."""

    def __init__(self, node: NodeSettings, panel: PanelModel, rng: np.random.Generator) -> None:
        self._first_model, self._learner, self._rng = panel, PanelModelEstimator(panel), rng
        self._learned: LearnedModel | None = None
        self.learned_s = 0.0  # the time of the sweep that gave the learned model
        self._peak, self._converter, self.sweeps = PresentPeak(panel), ConverterMonitor(), SweepPolicy()
        self._reader = OperatingPointReader(self._peak, self._converter)
        self._search = ShadeSearch(self._peak, self._converter, self.sweeps, node.panel.diodes_in_string, rng)

        self._shown_w_m2: float | None = None  # the light by the last reading alone
        self._aimed_v = deque([self._peak.rated.peak_v], MOST_LATE + 1)  # setpoints without their dither, newest first
        self._measured_s, self._swept_stretch = -inf, 1.0
        self._only_read = False  # the converter is someone else's, so nothing is tried on it

    def state(self) -> PanelState:
        peak, probe_v = self._peak, self._search.scanner.voltage_v
        lit, stretch, gain = peak.lit, peak.stretch, peak.offset.gain
        dithered = lit and lit.irradiance_w_m2 >= DIM_W_M2 and self._measured_s == peak.conditions.clock_s
        dark_w = None if peak.light.w_m2 is None else 0.0
        return PanelState(
            model=peak.model,
            learned_model=self._learned.summary if self._learned else None,
            available_w=lit.peak_w * stretch if lit else dark_w,
            tracked_v=lit.peak_v * stretch / gain if lit else 0.0,
            dither=peak.offset.dither if dithered and not self._only_read else 0.0,
            probe_v=probe_v and probe_v / gain,
            measured_s=self._measured_s,
            sweep_ordered=self.sweeps.ordered,
            sweep_wanted=self.sweeps.wanted,
            converter=self._converter.state,
            lit=lit,
            unshaded_w=lit.peak_w * max(peak.light.brightest_w_m2 / lit.irradiance_w_m2, 1.0) if lit else 0.0,
        )

    def save(self) -> dict[str, Any] | None:
        return self._learner.saved_state(self._learned) | {"time_s": self.learned_s} if self._learned else None

    def restore(self, saved: dict[str, Any]) -> None:
        self.learned_s = parse_time(saved["time_s"])
        self._learned = self._learner.restore(saved)
        self._peak.set_model(self._learned.panel)

    def panel_irradiance_w_m2(self) -> float | None:
        """The light by the panel's own output; always through the first model, so that its scale holds still.

        None unless the last reading was at or below the peak of a panel that is not known to be shaded.
        """
        peak, lit = self._peak, self._peak.lit
        if self._shown_w_m2 is None or lit is None or peak.shaded or self._search.scanner.voltage_v is not None:
            return None
        first = LitPanel.of(self._first_model, lit.irradiance_w_m2, lit.cell_temp_c)
        return self._shown_w_m2 * lit.peak_a / first.peak_a

    def set_conditions(self, conditions: CellConditions) -> None:
        """With no reading, as when the node has fallen silent."""
        self._take_conditions(conditions)
        self._without_power(forget=conditions.irradiance_w_m2 is None)

    def take_command(self, command: Command) -> None:
        self.sweeps.ordered |= command.sweep
        if command.sets_limit:
            self._search.scanner.stop()

    def take_reading(
        self, reading: Reading, conditions: CellConditions, elapsed_s: float, sent: VoltageCommand
    ) -> None:
        peak, search, clock_s = self._peak, self._search, conditions.clock_s
        self._only_read, sent = reading.power_is_input, VoltageCommand() if reading.power_is_input else sent
        if peak.lit:
            self._aimed_v.appendleft(peak.lit.peak_v * peak.stretch)
        self._take_conditions(conditions)
        self._converter.take_voltage(sent.voltage_v and sent.voltage_v * peak.offset.gain, reading.voltage_v)
        if reading.voltage_v is None or reading.current_a is None:
            kept_s = HELD_S if conditions.irradiance_w_m2 is None else _UNCHECKED_S
            self._without_power(forget=clock_s - self._measured_s > kept_s)
            self.sweeps.update_request(clock_s, peak.suns, allowed=False)
            return
        self._measured_s, point = clock_s, Point(reading.voltage_v, reading.current_a - self._reader.ammeter.zero_a)
        if search.scanner.voltage_v is not None:
            search.take_probe(point, elapsed_s)
        elif search.unsettled:
            search.unsettled -= 1
        else:
            self._take_point(point, elapsed_s, sent.limited)
            return
        peak.offset.interrupt()
        peak.relight()

    def take_sweep(self, sweep: Sweep, conditions: CellConditions) -> None:
        """Learn from a sweep, and go to its peak. One that is not this panel's I-V curve only ends the request."""
        peak, found_w = self._peak, 0.0
        before_w, was_shaded = peak.lit.peak_w * peak.stretch if peak.lit else inf, peak.shaded
        self._take_conditions(conditions)
        self.sweeps.arrived(conditions.clock_s, peak.suns)
        peak.offset.interrupt()
        with np.errstate(all="ignore"):  # absurd data overflow, and are then refused
            if screened := self._screen(sweep):
                w_m2 = REFERENCE_W_M2 * screened.trace.scale_a / float(peak.rated.circuit.photocurrent)
                heated = conditions._replace(cell_temp_c=peak.heating.cell_temp_c(w_m2))
                if learned := self._learner.update(screened, heated, peak.model):
                    self._learned, self.learned_s = learned, sweep.time_s
                    peak.set_model(learned.panel)
                found_w = self._move_to_swept_peak(screened, learned)
        self._search.policy.searched(conditions.clock_s, SWEEP_COST_S, found_w / before_w, was_shaded)
        peak.relight()

    @property
    def _sure(self) -> bool:
        """The model should hold in any light."""
        return bool(self._learned and self.sweeps.seen_bright and self._peak.conditions.temperature_measured)

    def _take_conditions(self, conditions: CellConditions) -> None:
        self._shown_w_m2 = None
        self._peak.take_conditions(conditions)

    def _without_power(self, forget: bool) -> None:
        self._converter.state = ConverterState.UNKNOWN
        self._reader.forget_open_circuit()
        self._search.scanner.stop()
        self._peak.offset.interrupt()
        if forget and self._peak.light.measured:
            self._peak.forget_light()
        self._peak.relight()

    def _take_point(self, point: Point, elapsed_s: float, limited: bool) -> None:
        peak, search, clock_s = self._peak, self._search, self._peak.conditions.clock_s
        shown_w_m2 = self._reader.read(point, elapsed_s, limited) or 0.0
        if self._reader.overshot:
            search.policy.light_changed(clock_s, suddenly=True)
        free = shown_w_m2 >= DIM_W_M2 and not limited and point.voltage_v > _SHORTED * peak.rated.peak_v
        if free:
            self._shown_w_m2 = shown_w_m2
        steered = free and not self._only_read
        if not (steered and self._track(point, shown_w_m2, elapsed_s)):
            peak.offset.interrupt()
        if steered and (peak.offset.ever_followed or self.sweeps.answered) and not self.sweeps.coming:
            search.search_if_due(point, elapsed_s)
        self.sweeps.update_request(clock_s, peak.suns, allowed=steered)

    def _track(self, point: Point, shown_w_m2: float, elapsed_s: float) -> bool:
        """False if the reading is of no use to the dither."""
        peak, late, volts = self._peak, self._converter.late, point.voltage_v
        aimed_v = self._aimed_v[min(late, len(self._aimed_v) - 1)]
        at_setpoint = max(abs(volts / aimed_v - 1), abs(volts / self._aimed_v[0] - 1)) < VOLTAGE_TOLERANCE + MOST_DITHER
        if not (at_setpoint or self._converter.state in _UNMOVED):
            return False
        stretch = peak.stretch
        change = self._search.watch(shown_w_m2, stretch, elapsed_s)
        if change == "jump" or not at_setpoint:
            return False
        shaded, sure, log_w = peak.shaded, self._sure, log(point.power_w)
        drift = _SHADED_DRIFT if shaded else _SURE_DRIFT if sure else _DRIFT
        peak.offset.add_variance(elapsed_s * drift**2 + (_SHADE_STEP**2 if change and shaded else 0.0))
        sample = DitherSample(log(volts / aimed_v), log_w, log_w - peak.light.log_by_ldrs, peak.lever)
        peak.offset.add_sample(sample, late, peak.suns, SHADED_SHARPNESS if shaded else SHARPNESS)
        if sure and not shaded and abs(stretch / self._swept_stretch - 1) > _NEW_OFFSET:
            self.sweeps.doubt_model()
        return True

    def _screen(self, sweep: Sweep) -> ScreenedCurve | None:
        volts, amps, ammeter = np.array(sweep.voltage_v), np.array(sweep.current_a), self._reader.ammeter
        if volts.size and amps.size and volts[0] > volts[-1]:  # a node starts each sweep with its converter off
            ammeter.add_zero(float(amps[0]))
        try:
            screened = screen_curve(Curve(volts, amps - ammeter.zero_a))
        except InputError:
            return None
        return screened if self._learner.is_plausible(screened.trace) else None

    def _move_to_swept_peak(self, screened: ScreenedCurve, learned: LearnedModel | None) -> float:
        """Returns the power there; 0 if the sweep has no peak."""
        peak, trace, stepped, was_shaded = self._peak, screened.trace, screened.stepped, self._peak.shaded
        voltage_v, power_w = swept_peak(trace.voltage_v, trace.current_a, self._rng)
        lowest_v, measured = float(trace.voltage_v[0]), peak.conditions.temperature_measured
        # One that ends before its first peak may have been stopped by a full battery, and not by the floor.
        if min(voltage_v, power_w) <= 0 or (voltage_v < 1.01 * lowest_v and not stepped):
            return 0.0
        self._converter.found_floor(peak.conditions.clock_s, lowest_v)
        self._reader.forget_open_circuit()
        self._search.scanner.stop()
        self._measured_s, self._search.unsettled = peak.conditions.clock_s, self._converter.late
        if not (learned or (stepped and self._learned and measured)) and trace.i[-1] < _OPEN:
            peak.even_stretch = self._open_circuit_stretch(trace)
        best = Point(learned.vmp_v if learned and learned.vmp_v else voltage_v, power_w / voltage_v)
        self._swept_stretch = stretch = self._search.take_peak(best, trace.scale_a)
        # A weak group's step may lie below the floor, so a smooth sweep that the model refused can be shade too.
        peak.shaded = stepped or (peak.shaded and not learned)
        if not peak.shaded:
            peak.even_stretch = stretch
        error = _FITTED_ERROR if learned else _SWEPT_ERROR
        if not (measured or was_shaded or peak.shaded) and self._learned and self._learned.summary["sweeps"] > 1:
            peak.offset.correct(log(stretch), error, peak.lever)
        else:
            peak.move_to(stretch, error, self._sure)
        return power_w

    def _open_circuit_stretch(self, trace: NormalisedTrace) -> float:
        """Voc goes by the mean of the groups' ln light, so even a shaded sweep shows the model's error."""
        thirds_a = np.interp([0.2, 0.5, 0.8], trace.v, trace.current_a).clip(1e-3)
        w_m2 = REFERENCE_W_M2 * float(np.exp(np.log(thirds_a).mean())) / self._peak.rated.peak_a
        return trace.scale_v / float(self._peak.lit_by(max(w_m2, DIM_W_M2)).circuit.voltage(0.0))
