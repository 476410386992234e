"""Finding the highest peak in shade: noticing a change, choosing between a scan and a sweep, and taking the result."""

from math import exp, inf, log

import numpy as np

from edge.estimation.converter import ConverterMonitor
from edge.estimation.local_peaks import LocalPeaks, Point, ScanResult
from edge.estimation.operating_point import SLOW_S
from edge.estimation.peak_scan import PeakScanner
from edge.estimation.present_peak import PresentPeak
from edge.estimation.search_policy import PeakSearchPolicy
from edge.estimation.shade_change import Change, ShadeChangeDetector
from edge.estimation.sweep_policy import COST_S as SWEEP_COST_S
from edge.estimation.sweep_policy import LEAST_SUNS, SweepPolicy
from edge.pv.panel import REFERENCE_W_M2

_SCANNED_ERROR = 0.012  # of a peak's voltage: what the bypass model leaves
_PEAK_CURRENT = 0.93  # of the short-circuit current
_EVEN_CURRENTS = 1.15  # in even light, the current at a lower voltage is less than this much more than the peak's
_EVEN_LAG_S = 15.0  # the dither climbs to a weak group's peak in a few small steps, which must add up to show it
_PROBE_LOSS = 0.35  # of a reading's power: about one group of three
_NEW_SHADE_S = 1800.0  # shade after this long is swept once, which shows peaks that the bypass model may lack


class ShadeSearch:
    """Decides whether the panel is shaded, and moves the present peak to the highest that the converter can reach."""

    def __init__(
        self, peak: PresentPeak, converter: ConverterMonitor, sweeps: SweepPolicy, diodes: int, rng: np.random.Generator
    ) -> None:
        self._peak, self._converter, self._sweeps, self._diodes, self._rng = peak, converter, sweeps, diodes, rng
        self._changes, self.policy, self.scanner = ShadeChangeDetector(), PeakSearchPolicy(), PeakScanner()
        self.unsettled = 0  # readings to come that still answer a probe, or a setpoint from before a sweep
        self._scan_log_light = 0.0  # what the sky's light would be, in its ln, had it not changed in this scan
        self._shaded_s = -inf

    def watch(self, shown_w_m2: float, stretch: float, elapsed_s: float) -> Change | None:
        """Take the light by a reading at the present peak."""
        peak, light, clock_s = self._peak, self._peak.light, self._peak.conditions.clock_s
        if change := self._changes.detect_change(log(shown_w_m2), light.log_by_ldrs, elapsed_s, peak.shaded):
            self.policy.light_changed(clock_s, suddenly=change == "jump")
        measured, full = peak.conditions.temperature_measured, peak.is_in_full_light(shown_w_m2, stretch)
        weight = 1.0 if peak.shaded or not measured else min(elapsed_s / _EVEN_LAG_S, 1.0)
        if measured and not (peak.shaded or peak.is_even(stretch)):
            # A weak group has drawn the peak up, with no change of the current to show what the others have.
            peak.shaded, light.brightest_w_m2 = True, max(light.brightest_w_m2, REFERENCE_W_M2 if full else 0.0)
            if clock_s - self._shaded_s > _NEW_SHADE_S:
                self._sweeps.suspect()
        elif full:
            peak.shaded, light.contrast = peak.shaded and self.policy.sudden, 1.0
        if peak.shaded:
            self._shaded_s = clock_s
        elif full or not measured:
            peak.even_stretch = weight * stretch + (1 - weight) * peak.even_stretch
        return change

    def search_if_due(self, point: Point, elapsed_s: float) -> None:
        peak, policy, clock_s = self._peak, self.policy, self._peak.conditions.clock_s
        bright, scan_s = peak.suns >= LEAST_SUNS, policy.cost_s or _PROBE_LOSS * elapsed_s
        can_sweep = bright and self._sweeps.answered
        if elapsed_s > SLOW_S and self._changes.restless and not can_sweep:
            return  # the sky would change more between two probes than their peaks differ
        routine = bright and not can_sweep and policy.routine_due(clock_s, scan_s)
        if not (policy.worth_weighing(clock_s, elapsed_s, peak.shaded) or routine) or peak.lit is None:
            return
        brightest = peak.lit_by(max(peak.light.brightest_w_m2, REFERENCE_W_M2 if routine else peak.lit.irradiance_w_m2))
        floor_v = self._converter.floor_v(clock_s)
        here = point if policy.sudden else Point(max(peak.lit.peak_v * peak.stretch, floor_v), peak.lit.peak_a)
        peaks = LocalPeaks(brightest, peak.even_stretch, self._diodes, floor_v)
        candidates = peaks.candidates(here)
        if not (candidates or policy.sudden):
            policy.dismiss()
            peak.shaded = not peak.is_even(peak.stretch)
            return
        most_gain = max(candidates.values(), default=0.0) / here.power_w
        if not (routine or policy.due(clock_s, min(scan_s, SWEEP_COST_S) if can_sweep else scan_s, most_gain)):
            return
        new_shade = policy.sudden and candidates and clock_s - self._shaded_s > _NEW_SHADE_S
        if can_sweep and (new_shade or elapsed_s > SLOW_S or (scan_s > SWEEP_COST_S and not policy.sudden)):
            self._shaded_s = clock_s
            self._sweeps.suspect()
        else:
            self._scan_log_light = peak.light.log_by_ldrs
            self._end_scan(self.scanner.start(clock_s, peaks.scan(here, policy.sudden, self._rng), here))

    def take_probe(self, point: Point, elapsed_s: float) -> None:
        """Take a reading during a scan."""
        clock_s, late = self._peak.conditions.clock_s, self._converter.late
        self._scan_log_light -= self._changes.trend
        point = point._replace(current_a=point.current_a / exp(self._peak.light.log_by_ldrs - self._scan_log_light))
        if self.scanner.is_outdated_by(point):
            self.scanner.stop()
            self.policy.light_changed(clock_s, suddenly=True)
            self.unsettled = late
            return
        result = self.scanner.take_point(clock_s, elapsed_s, point, late)
        if self.scanner.floor_v:
            self._converter.found_floor(clock_s, self.scanner.floor_v)
        self._end_scan(result)

    def take_peak(self, best: Point, most_a: float) -> float:
        """Take the light of the highest peak, and the most current seen below it. Returns the peak's stretch."""
        peak = self._peak
        stretch = peak.light_at(best)
        self._judge(stretch, most_a / best.current_a)
        self._changes.restart(log(peak.suns * REFERENCE_W_M2), peak.light.log_by_ldrs)
        return stretch

    def _end_scan(self, result: ScanResult | None) -> None:
        if result is None:
            return
        peak, policy, (best, most_a), here = self._peak, self.policy, result, self.scanner.start_point
        sudden, was_shaded = policy.sudden, peak.shaded
        self.unsettled = self.scanner.settling(self._converter.late)
        policy.searched(peak.conditions.clock_s, self.scanner.cost_s, best.power_w / here.power_w, was_shaded)
        if not sudden:
            policy.cost_s = self.scanner.cost_s
        if best != here:
            peak.move_to(self.take_peak(best, most_a), _SCANNED_ERROR)
            return
        self._judge(peak.stretch, most_a / here.current_a)
        if sudden and (was_shaded or peak.shaded):
            peak.offset.add_variance(_SCANNED_ERROR**2)

    def _judge(self, stretch: float, contrast: float) -> None:
        peak = self._peak
        peak.shaded = contrast > _EVEN_CURRENTS or not peak.is_even(stretch)
        peak.light.saw_contrast(max(_PEAK_CURRENT * contrast, 1.0))
