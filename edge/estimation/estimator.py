"""Each message to an `Estimate`."""

from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from edge.arrays import Array, restored
from edge.config import NodeSettings, Site
from edge.errors import InputError
from edge.estimation.clock import ClockValidator
from edge.estimation.forecast import LEAD_S, PLAN_PERIOD_S, LightForecaster
from edge.estimation.mpp import MppEstimator
from edge.estimation.sun_finder import LdrSunFinder
from edge.estimation.temperature import CellTemperature
from edge.fitting.learning import CellConditions
from edge.geometry import Pose
from edge.messages import ClockStep, Command, Reading, Resume, Silence, Sweep
from edge.mounts import Mount
from edge.pv import PanelModel
from edge.pv.panel import REFERENCE_W_M2
from edge.quantities import HELD_S
from edge.saved_state import installation
from edge.stage_outputs import Estimate, Forecast, PoseCommand, Screened
from edge.stage_outputs.panel import VoltageCommand
from edge.tracking.feedback import reported_axes, reports_pose
from edge.tracking.irradiance import IrradianceEstimator
from edge.tracking.ldrs import LdrSample
from edge.tracking.light import LightField
from edge.tracking.sun import EAST, SunPosition, sun_position

# Of the label's Voc: an idle panel is above the first by 10 W/m², and a cool one above the second by 100.
_NIGHT_VOC_SHARE, _OPEN_VOC_SHARE = 0.75, 0.88
_DIM_POWER_SHARE = 0.025  # of the rated power: a little over that at which a panel shows its light
_OFF_SUN = 0.99  # the cosine of 8°, at which 1% of the beam is lost
# With no sensor to find the sun by, and a clock that is proved wrong, an even sky lays the panel flat.
_SUN_ANYWHERE = LightField(np.array([0.0, 0.0, 1.0]), 0.0, 500.0, 0.0)


class Estimator:
    """Keeps the estimates of the mount's position, the light and the panel, and all that they learn."""

    def __init__(
        self, site: Site, node: NodeSettings, mount: Mount, panel: PanelModel, rng: np.random.Generator
    ) -> None:
        self._mount, self._labels, self._temperature = mount, node.sensor.labels, CellTemperature(site.air_temp_c)
        self._installation = installation(site, node)
        self._sun = partial(sun_position, latitude=site.latitude, longitude=site.longitude, altitude_m=site.altitude_m)
        self.axes = mount.stowed((mount.low + mount.high) / 2)
        self._light = IrradianceEstimator(node.sensor, mount, site.albedo)
        self.clock = ClockValidator(self._light)
        self._finder: LdrSunFinder | None = None  # while the clock is in doubt
        self._forecaster = LightForecaster(node.id)
        self.mpp = MppEstimator(node, panel, rng)
        self._conditions = CellConditions(0.0, None, site.air_temp_c, False)
        rated = panel.at(REFERENCE_W_M2, 25.0).key_points()
        self._night_v, self._open_v = (float(share * rated.voc_v) for share in (_NIGHT_VOC_SHARE, _OPEN_VOC_SHARE))
        self._dim_w = _DIM_POWER_SHARE * rated.pmp_w
        self._clock_s, self._tracking = 0.0, False
        self._ldrs, self._has_ldrs = LdrSample(), node.sensor.has_ldrs
        self._shown: tuple[float, float] = -inf, 0.0  # when the panel last showed its light, and that light

    def estimate(self, screened: Screened, pose: PoseCommand, sent: VoltageCommand, held: bool) -> Estimate:
        """`pose` and `sent` are the last pass's commands. `held` is for a mount that a safety rule steers."""
        message, self._clock_s = screened.message, screened.clock_s
        self._update_axes(screened, pose.axes)
        if sent.limited:
            self.mpp.sweeps.withdraw()
        sun, restarted = self._sun(message.time_s), False
        match message:
            case Reading():
                restarted = self._take_reading(message, screened, sun, pose.axes, sent)
            case Sweep():
                self._take_sweep(message)
            case Command():
                self.mpp.take_command(message)
            case ClockStep():
                self.clock.shift(message.clock_step_s)
            case Silence():
                self._shown = -inf, 0.0
                self._conditions = self._conditions._replace(irradiance_w_m2=None)
                self.mpp.set_conditions(self._conditions)
        return self._summarise(message.time_s, sun, restarted, held)

    def initial_estimate(self) -> Estimate:
        return self._summarise(0.0, EAST, restarted=False, held=True)

    def save_calibration(self) -> dict[str, Any]:
        return {"installation": self._installation, **self._light.save(self._clock_s)}

    def restore_calibration(self, saved: dict[str, Any]) -> None:
        if saved["installation"] != self._installation:
            raise InputError("the config has another site, mount or sensor head")
        self._light.restore(saved, self._clock_s)

    def restore_pose(self, saved: object) -> None:
        self.axes = self._mount.facing(Pose(*restored(saved, 2).tolist()))

    def _update_axes(self, screened: Screened, target: Array) -> None:
        """Take the node's word for its angles, and otherwise reckon them from the slew rate."""
        message, mount, axes = screened.message, self._mount, self.axes
        if not isinstance(message, Resume) and axes.tolist() != target.tolist():
            reach_deg = mount.settings.slew_deg_s * screened.elapsed_s
            axes = np.minimum(np.maximum(target, axes - reach_deg), axes + reach_deg)
        self.axes = reported_axes(mount, message, axes) if isinstance(message, Reading) else axes

    def _take_reading(
        self, reading: Reading, screened: Screened, sun: SunPosition, target: Array, sent: VoltageCommand
    ) -> bool:
        """True if what was known of the sun's direction has been given up."""
        clock_s, light, clock = self._clock_s, self._light, self.clock
        jumped, head = clock.check_time(reading.time_s), None
        # Counts that are kept from an earlier reading hold the light as it was, and teach nothing.
        if (reading.ldr or not screened.ldrs.counts) and light.update_level(clock_s, screened.ldrs, anew=jumped):
            head = self._mount.head_frame(light.calibration.motors.true_axes(self.axes), self._labels)
            if jumped or clock.due(clock_s):
                panel_w_m2 = self._panel_light(reading, self._night_v)
                if screened.ldrs.counts:
                    clock.check_sun(clock_s, head, sun, panel_w_m2)
                elif not self._has_ldrs and panel_w_m2 is not None:
                    clock.check_sun_by_panel(clock_s, sun, panel_w_m2)
        if restarted := jumped or bool(clock.doubt) != bool(self._finder):
            self._finder, self._tracking = LdrSunFinder(self._mount) if clock.doubt else None, False
            self._forecaster.clear()
            self._forecaster.make_due()
            light.interrupt()
        finder, field = self._finder if light.readable else None, None
        if head is not None and finder:
            field, found = finder.find(clock_s, light, head, self.axes, may_move=self._tracking)
            if found:
                self._forecaster.make_due()
        elif head is not None:
            light.fit_ldrs(clock_s, head, sun)

        self._conditions = self._conditions_at(light.irradiance_w_m2, reading.module_temp_c)
        self.mpp.take_reading(reading, self._conditions, screened.since_reading_s, sent)
        if head is not None:
            # A pose that is only reckoned is too unsure while the mount is on its way.
            reported = reading.tilt_deg is not None or reports_pose(self._mount, reading)
            learn = clock.sure and (reported or self.axes.tolist() == target.tolist())
            panel_w_m2 = self._panel_light(reading, self._open_v)
            if panel_w_m2 is not None:
                self._shown = clock_s, panel_w_m2
            if clock.doubt == "clock_at_odds" and not self._has_ldrs:
                field = _SUN_ANYWHERE
            self._forecaster.add(clock_s, field or light.split(head, sun, panel_w_m2, learn=learn))
            if learn and not screened.late:
                light.add_sample(clock_s, self.axes, sun, panel_w_m2)
        self._ldrs = screened.ldrs._replace(faults=light.faults)
        return restarted

    def _panel_light(self, reading: Reading, below_v: float) -> float | None:
        """The irradiance by the panel's output; 0 if it gives next to nothing at a voltage below this."""
        volts, amps = reading.voltage_v, reading.current_a
        dim = volts is not None and amps is not None and volts < below_v and volts * amps < self._dim_w
        return self.mpp.panel_irradiance_w_m2() or (0.0 if dim else None)

    def _take_sweep(self, sweep: Sweep) -> None:
        conditions = self._conditions._replace(clock_s=self._clock_s)
        if sweep.module_temp_c is not None:
            conditions = self._conditions_at(conditions.irradiance_w_m2, sweep.module_temp_c)
        self.mpp.take_sweep(sweep, conditions)

    def _conditions_at(self, irradiance_w_m2: float | None, module_temp_c: float | None) -> CellConditions:
        return self._temperature.conditions(self._conditions, self._clock_s, irradiance_w_m2, module_temp_c)

    def _summarise(self, time_s: float, sun: SunPosition, restarted: bool, held: bool) -> Estimate:
        light, doubt, has_light = self._light, self.clock.doubt, self._forecaster.has_light
        night = sun.elevation_deg < 0
        if doubt and (self._has_ldrs or doubt == "clock_at_odds"):
            night = self.clock.dark and self._has_ldrs  # with none it stays flat, since dawn may come from anywhere
        self._tracking, probe = not (held or night), self._finder.probe if self._finder and light.readable else None
        if not self._tracking:
            self._forecaster.make_due()
        forecast = self._forecast(time_s, sun) if self._tracking and probe is None and has_light else None
        field, conditions = light.field if light.trusted else None, self._conditions
        if not self._has_ldrs and self._clock_s - self._shown[0] < HELD_S:  # a sweep or a probe shows none
            field, conditions = light.field, conditions._replace(irradiance_w_m2=self._shown[1])
        sky = sun, doubt, restarted, night, field, light.mean_w_m2, self._ldrs, conditions
        return Estimate(self.axes, *sky, light.calibration, has_light, forecast, probe, self.mpp.state())

    def _forecast(self, time_s: float, sun: SunPosition) -> Forecast | None:
        """The calibration costs about as much as a plan, and is improved just before one."""
        found = self._finder.direction if self._finder and self._light.sees_direction else None
        off_sun = found is not None and self._mount.head_frame(self.axes, self._labels)[2].dot(found) < _OFF_SUN
        if not (field := self._forecaster.forecast_if_due(self._clock_s, hurried=off_sun)):
            return None
        if self._finder and self._light.readable:
            return Forecast(field, [SunPosition.along(*field.sun.tolist())])
        if self.clock.sure:
            self._light.update_calibration()
        ahead = np.dot(self._sun(time_s + LEAD_S).vector, self._light.calibration.rotation)
        return Forecast(replace(field, sun=ahead), [sun, self._sun(time_s + PLAN_PERIOD_S)])
