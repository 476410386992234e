"""Four counts and the panel's output to a `LightField`, through a calibration that the same readings keep improving."""

from math import exp, inf, log
from typing import Any

import numpy as np

from edge.arrays import Array
from edge.config import SensorSettings
from edge.mounts import Mount
from edge.quantities import LONGEST_STEP_S
from edge.tracking.beam_evidence import BeamEvidence
from edge.tracking.bearing import SunDisagreement, bearing, sun_disagreement
from edge.tracking.calibration import Calibration, Calibrator
from edge.tracking.head_reading import HeadReading
from edge.tracking.heads import exposures
from edge.tracking.ldrs import LdrSample
from edge.tracking.light import LightField, clear_beam_w_m2
from edge.tracking.sampling import CalibrationSampler
from edge.tracking.sun import SunPosition
from edge.tracking.trust import COVERED, MIXES, SOUND, HeadTrust, RatioFit, fit_ratios, panel_likelihoods

_NIGHT_MIXES = MIXES[[0] * len(MIXES)]  # with the sun down, every split is all sky
_MISMATCH_SMOOTHING_S = 1800.0  # dirt and unequal LDRs stay for hours, and a reflection for minutes
_MISMATCH_MARGIN = 2.0  # the part of a mismatch that mimics another split leaves no residue
_SPLIT_PERIOD_S = 1.0  # a split costs most of a reading's time, and the sky changes little in this
_NEW_LEVEL = 0.1  # a change of 10% in the light is a cloud's edge, which needs a new split at once
_CLEAR_SKY_SHARE = 0.05  # of the beam: what the computed sun is planned for, which moves the best pose by under 1°
# How long a head is distrusted by day before it is learned anew, by its light over the expected. A cover only darkens:
# so a brighter head was learned under one, and a darker one may be under snow all day.
_RELEARN_SHARES, _RELEARN_S = (0.9, 0.97, 1.05, 1.15), (12 * 3600.0, 7200.0, 7200.0, 600.0)
_FRESH_MISFIT = 11.0  # a chi-squared that 1% of sound heads exceed
_LEAST_ELEVATION_DEG, _LEAST_W_M2 = 3.0, 15.0  # below these, the horizon and the ADC's steps rule
_STRONG_PANEL, _DIRTY_PANEL, _SCALE_BLEND = -0.05, 0.15, 0.15  # in ln of the light; the last keeps it from jumping
_SHADOWED, _SHADOW_KEPT_S = 0.5, 1800.0  # of the most beam on any sensor; and two steps of the mount
_PANEL_ERROR = 0.05  # how far a panel's light strays from the LDRs', which drift with heat


class IrradianceEstimator:
    """Estimates beam and sky irradiance from whichever sensors are trusted, and feeds their calibration."""

    def __init__(self, sensor: SensorSettings, mount: Mount, albedo: float) -> None:
        self._sensor, self._log_scale = sensor, log(sensor.half_scale_w_m2)
        self.calibrator, self.trust, self._beam = Calibrator(sensor, mount, albedo), HeadTrust(), BeamEvidence()
        self._sampler = CalibrationSampler(self.calibrator, mount, sensor.labels)
        self._reading = HeadReading(LdrSample(), self.calibration, sensor)
        self._stuck: dict[int, float] = {}  # left out until they move; with since when each has stood still
        self._shadowed_s = [-inf] * 4  # when each was last turned from the sun
        self._mismatch = 0.0  # variance of the LDRs' log ratios that no split explains
        self._mismatch_span_s = 0.0
        self._distrust = 0.0  # at 1, the head is learned anew

        # From the last fit.
        self._fitted_s, self._elapsed_s, self._fitted_level = -inf, 0.0, 0.0
        self._fit: RatioFit | None = None
        self._exposed = np.empty(0)  # ln of what each LDR, and then the panel, gets under each split
        self._cells_w_m2 = self._sky_level = (
            0.0  # by the LDRs alone, in the config's scale; the second is ln(beam + sky)
        )
        self.field: LightField | None = None

    @property
    def calibration(self) -> Calibration:
        return self.calibrator.calibration

    @property
    def readable(self) -> bool:
        """Enough LDRs are in range to tell the light, whatever they are worth."""
        return self._reading.readable

    @property
    def trusted(self) -> bool:
        """The head as a whole."""
        return self._reading.readable and self.trust.state != COVERED

    @property
    def faults(self) -> tuple[str | None, ...]:
        """Why each LDR is left out."""
        faults, state = self._reading.ldrs.faults, self.trust.state
        if state == SOUND or not self.readable:
            return tuple(faults)
        return tuple(fault or ("covered" if state in (COVERED, n + 1) else None) for n, fault in enumerate(faults))

    @property
    def irradiance_w_m2(self) -> float | None:
        """What reaches the cells, by the LDRs alone."""
        return self._cells_w_m2 * exp(self._reading.level - self._fitted_level - self._scale) if self.trusted else None

    @property
    def mean_w_m2(self) -> float:
        """The LDRs' mean. It owes nothing to the computed sun."""
        return self._reading.mean_w_m2 / exp(self._scale)

    @property
    def second_brightest_w_m2(self) -> float:
        """The light that two LDRs at least agree on, so that one which is stuck makes no day of the night."""
        return exp(sorted(self._reading.log_w_m2)[-2] - self._scale)

    @property
    def sees_direction(self) -> bool:
        return self.calibration.head.sees_direction and self.readable

    @property
    def _scale(self) -> float:
        """The config's stands while a label's tolerance or dirt on the panel could explain the difference."""
        scale = self.trust.scale
        beyond = max(scale - _DIRTY_PANEL, _STRONG_PANEL - scale, 0.0)
        return 0.0 if self._sensor.calibrated else scale * min(beyond / _SCALE_BLEND, 1.0)

    def save(self, clock_s: float) -> dict[str, Any]:
        return self.calibrator.save(clock_s) | {"scale_evidence": self.trust.scale_evidence.round(2).tolist()}

    def restore(self, saved: dict[str, Any], clock_s: float) -> None:
        trust = HeadTrust(saved.get("scale_evidence"))
        self.calibrator.restore(saved, clock_s)
        self.trust = trust

    def bearing(self) -> Array:
        return bearing(self.calibration.head, self._believed(self.calibration))

    def sun_disagreement(self, frame: Array, sun: SunPosition, calibration: Calibration) -> SunDisagreement:
        return sun_disagreement(calibration.head, self._believed(calibration), frame, sun, calibration)

    def interrupt(self) -> None:
        """What was learned lately may have been under a wrong sun."""
        self._sampler.clear()
        self.trust.clear_doubt()
        self._beam, self._mismatch, self._mismatch_span_s, self._fitted_s = BeamEvidence(), 0.0, 0.0, -inf

    def update_level(self, clock_s: float, ldrs: LdrSample, *, anew: bool = False) -> bool:
        """Take a reading. True if it calls for `fit_ldrs` and `split`."""
        if self._stuck and ldrs.steady:
            self._stuck = {n: since_s for n, since_s in self._stuck.items() if since_s == ldrs.steady[n].since_s}
            ldrs = ldrs._replace(
                faults=[each or ("stuck" if n in self._stuck else None) for n, each in enumerate(ldrs.faults)]
            )
        before, self._reading = self._reading, HeadReading(ldrs, self.calibration, self._sensor)
        changed = abs(self._reading.level - self._fitted_level) > _NEW_LEVEL or before.usable != self._reading.usable
        recalibrated = before.calibration is not self.calibration
        return anew or changed or recalibrated or clock_s - self._fitted_s >= _SPLIT_PERIOD_S

    def fit_ldrs(self, clock_s: float, frame: Array, sun: SunPosition) -> None:
        """Find `irradiance_w_m2`. `frame` holds the head's right, top and normal, as the mount believes them."""
        reading, calibration, height = self._reading, self._reading.calibration, max(sun.vector[2], 0.0)
        self._elapsed_s, self._fitted_s = min(clock_s - self._fitted_s, LONGEST_STEP_S), clock_s
        exposed = exposures(calibration.head, frame, sun, calibration.rotation, calibration.albedo)
        self._exposed = np.log((MIXES if height else _NIGHT_MIXES).dot(exposed))
        self._fit, self._fitted_level = None, reading.level
        if not reading.readable:
            return
        self._fit = fit = self._fit_ratios(reading, _MISMATCH_MARGIN * self._mismatch)
        self.trust.set_learned_scale(-calibration.log_gains[4], reading.uncertainty()[1])
        state, odds = self.trust.split_odds(fit, height)
        self._cells_w_m2 = float(odds.dot(np.exp(fit.levels[state] + self._exposed[:, 4])))
        self._sky_level = float(odds.dot(fit.levels[state]))
        for ldr in reading.usable:
            # One that is turned from the sun is free to stay as it is.
            period = reading.ldrs.steady[ldr]
            if height and exposed[0, ldr] < _SHADOWED * exposed[0].max():
                self._shadowed_s[ldr] = clock_s
            elif period.left_behind and self._shadowed_s[ldr] < max(period.since_s, clock_s - _SHADOW_KEPT_S):
                self._stuck[ldr] = period.since_s
                self._sampler.clear()
                self.calibrator.discard_ldr(ldr, self._stuck[ldr])

    def split(self, frame: Array, sun: SunPosition, panel_w_m2: float | None, *, learn: bool) -> LightField:
        """The light to steer by. With no sensor that can be trusted, it is a clear sky's around the computed sun."""
        calibration, fit, height = self.calibration, self._fit, max(sun.vector[2], 0.0)
        strengths_w_m2 = None
        if not height:
            self.trust.clear_doubt()  # the night may bring snow, or take it away
            strengths_w_m2 = (0.0, self.mean_w_m2) if fit else None
        elif fit or panel_w_m2 is not None:
            learn = learn and sun.elevation_deg >= _LEAST_ELEVATION_DEG
            panel = None if panel_w_m2 is None else panel_likelihoods(panel_w_m2, self._exposed[:, 4])
            beam = None
            if fit and learn and not panel_w_m2:
                beam = self._beam.likelihoods(self._fitted_s, frame[2], fit.levels[SOUND])
            strengths_w_m2 = self.trust.weigh(fit, panel, beam, height, learn * self._elapsed_s)
            if fit and learn:
                self._judge_calibration(fit, panel_w_m2 or clear_beam_w_m2(height))
        if strengths_w_m2 is None or (not self.trusted and panel_w_m2 is None):
            strengths_w_m2 = clear_beam_w_m2(height), _CLEAR_SKY_SHARE * clear_beam_w_m2(height)
        rotation = calibration.rotation
        self.field = LightField(np.dot(sun.vector, rotation), *strengths_w_m2, calibration.albedo, rotation[2])
        return self.field

    def add_sample(self, clock_s: float, axes: Array, sun: SunPosition, panel_w_m2: float | None) -> None:
        """Keep the last reading for `update_calibration`, with the irradiance that the panel's own output shows."""
        light, reading, trusted = self.field, self._reading, self.trusted
        if not (light and self._sampler.due(clock_s)) or sun.elevation_deg < _LEAST_ELEVATION_DEG:
            return
        if (panel_w_m2 or self.irradiance_w_m2 or 0.0) < _LEAST_W_M2:
            return
        weights = [reading.variance(n) ** -0.5 if trusted and not fault else 0.0 for n, fault in enumerate(self.faults)]
        weights.append(1 / (_PANEL_ERROR + 2 / panel_w_m2) if panel_w_m2 else 0.0)
        seen = [*(reading.ldrs.log_suns or [0.0] * 4), log(panel_w_m2 or 1) - self._log_scale]
        level = self._sky_level if trusted else log(light.beam_w_m2 + light.sky_w_m2) - self.calibration.log_gains[4]
        sky = [level - self._log_scale, log(light.beam_w_m2 / light.sky_w_m2), 0.0]
        self._sampler.add(clock_s, axes, sun, seen, weights, sky)

    def update_calibration(self) -> None:
        self._sampler.update_calibration(self.trust.scale)

    def _fit_ratios(self, reading: HeadReading, mismatch: float) -> RatioFit:
        inverse_variances = reading.inverse_variances(mismatch + reading.uncertainty()[0])
        return fit_ratios(np.array(reading.log_w_m2), self._exposed[:, :4], inverse_variances)

    def _judge_calibration(self, fit: RatioFit, expected_w_m2: float) -> None:
        """Follow a sound head's usual mismatch. Start anew with one that would be trusted, but for its calibration."""
        state, elapsed_s = self.trust.state, self._elapsed_s
        if state == SOUND:
            self._mismatch_span_s = min(self._mismatch_span_s + max(elapsed_s, 1e-3), _MISMATCH_SMOOTHING_S)
            residue = float(fit.misfits[SOUND] * fit.variance) / (len(self._reading.usable) - 2)  # two are fitted
            self._mismatch += min(elapsed_s / self._mismatch_span_s, 1) * (residue - self._mismatch)
            self._distrust = max(self._distrust - elapsed_s / _RELEARN_S[-1], 0.0)
            return
        fresh = self._fit_ratios(HeadReading(self._reading.ldrs, self.calibrator.nominal, self._sensor), 0.0)
        if fresh.misfits[SOUND] < _FRESH_MISFIT:
            share = self._cells_w_m2 / exp(self.trust.scale) / expected_w_m2
            self._distrust += elapsed_s / float(np.interp(share, _RELEARN_SHARES, _RELEARN_S))
        if self._distrust >= 1:
            self.calibrator.forget_ldrs()
            self._sampler.clear()
            self.trust, self._distrust = HeadTrust(), 0.0

    def _believed(self, calibration: Calibration) -> Array:
        """ln(irradiance) on all four, with NaN for a single one that is of no use."""
        ldrs = self._reading.ldrs
        faults = tuple(ldrs.faults) if self.trust.state == COVERED else self.faults
        return HeadReading(ldrs, calibration, self._sensor).without(faults)
