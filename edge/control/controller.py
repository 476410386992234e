"""The modes, in order of rank, and the setpoint that each one gives."""

from math import exp, inf
from typing import Any

import numpy as np

from edge.arrays import Array
from edge.config import NodeSettings, Site
from edge.control.aim import PLAN_PERIOD_S, Aim
from edge.control.drive import Drive
from edge.control.power import DARK_W_M2, PowerTracker
from edge.control.wind import WindGuard
from edge.errors import InputError
from edge.fitting.learning import Conditions
from edge.messages import Command, Message, Mode, Reading, Setpoint, Silence, Sweep
from edge.pv import Inverter, PanelModel
from edge.tracking.calibration import Calibration
from edge.tracking.geometry import Pose, frame
from edge.tracking.heads import LDR_NAMES
from edge.tracking.meter import LightMeter
from edge.tracking.mounts import SingleAxis
from edge.tracking.sun import SunPosition, next_sunrise, sun_position

_BROAD_DAY_DEG = 10.0  # with the sun this high, not even a thunderstorm is dark
_BLIND_LIMIT_S = 60.0
_HEATING_C_PER_W_M2 = 0.03  # an open-rack module in light wind: NOCT 44 °C
_THERMOMETER_MEMORY_S, _THERMOMETER_STEP_C = 2.0, 2.0  # smaller changes between fast readings are noise


class Controller:
    """One node's controller. The same messages and seed always give the same setpoints."""

    def __init__(
        self, site: Site, node: NodeSettings, panel: PanelModel, seed: int = 0, *, inverter: Inverter | None = None
    ) -> None:
        self._site, self._node, self._inverter = site, node, inverter
        rng = np.random.default_rng([seed, node.id])
        self._drive = Drive(node.mount.at(site))
        self._wind = WindGuard(node.mount)
        self._meter = LightMeter(node.sensor, site.albedo)
        self._aim = Aim(node.mount, self._drive, rng)
        self._power = PowerTracker(node, panel, rng)

        self._time_s: float | None = None
        self._clock_s = 0.0  # the messages' time, less any steps back
        self._conditions = Conditions(0.0, None, site.air_temp_c, False)  # at the last reading
        self._parked_s = -inf
        self._mode: Mode | None = None
        self._silent = False
        self._blind_s: float | None = None  # how long the LDRs have been of no use

        self._operator_stow = False
        self._manual: Array | None = None

    @property
    def irradiance_w_m2(self) -> float | None:
        """What reaches the panel's cells, by the last reading; None if the LDRs could not tell."""
        return self._conditions.irradiance_w_m2

    @property
    def ldr_faults(self) -> dict[str, str]:
        """The LDRs that are left out, each with "dead", "stuck" or "saturated"."""
        return {name: fault for name, fault in zip(LDR_NAMES, self._meter.faults, strict=True) if fault}

    @property
    def unusable_ldrs(self) -> list[str]:
        """Their names alone."""
        return list(self.ldr_faults)

    @property
    def calibration(self) -> Calibration:
        return self._meter.calibration

    @property
    def learned_model(self) -> dict[str, Any] | None:
        """The model from sweeps, with its errors; None until a sweep has improved on the first."""
        return self._power.learned.summary if self._power.learned else None

    def step(self, message: Message) -> Setpoint:
        """Answer one message. A refused command raises `InputError` and changes nothing."""
        if isinstance(message, Command):
            self._obey(message)
        time_s = message.time_s
        elapsed_s, self._time_s = _since(self._time_s, time_s), time_s
        self._clock_s += elapsed_s
        self._drive.advance(elapsed_s)
        self._wind.observe(message.wind_m_s if isinstance(message, Reading) else None, elapsed_s)
        sun = self._sun(time_s)
        match message:
            case Reading():
                self._observe(message, sun)
            case Sweep():
                self._take(message)
            case Silence():
                self._silent, self._conditions = True, self._conditions._replace(irradiance_w_m2=None)
                self._power.illuminate(self._conditions)
                self._wind.lose()

        mode, reason = self._rank_modes(sun)
        self._point(mode, time_s, sun)
        self._mode = mode
        return self._setpoint(time_s, mode, reason)

    def _rank_modes(self, sun: SunPosition) -> tuple[Mode, str | None]:
        if self._wind.reason:
            return Mode.STOW, self._wind.reason
        if self._operator_stow:
            return Mode.STOW, "operator"
        if self._manual is not None:
            return Mode.MANUAL, None
        if self._silent:
            return Mode.FAULT, "node_silent"
        if self._blind_s is not None and self._blind_s >= _BLIND_LIMIT_S:
            return Mode.FAULT, "ldrs_unusable"
        return (Mode.NIGHT if sun.elevation_deg < 0 else Mode.TRACKING), None

    def _obey(self, command: Command) -> None:
        has_angle = command.azimuth_deg is not None or command.tilt_deg is not None
        mode = command.mode or ("manual" if has_angle else None)
        if has_angle and mode != "manual":
            raise InputError(f'angles do not go with mode "{mode}". Send mode "manual", or leave them out.')
        if mode == "manual":
            held = self._drive.present if self._manual is None else self._manual
            self._manual = self._drive.order(command.azimuth_deg, command.tilt_deg, held)
        elif mode:
            self._manual = None
        if mode:
            self._operator_stow = mode == "stow"
        if command.power_limit_w is not None or command.lift_power_limit:
            self._power.limit(command.power_limit_w)
        self._power.sweeps.ordered |= command.sweep

    def _observe(self, reading: Reading, sun: SunPosition) -> None:
        clock_s, meter = self._clock_s, self._meter
        elapsed_s, self._silent = clock_s - self._conditions.clock_s, False
        self._drive.report(reading)

        head = self._head_frame() if meter.take(clock_s, reading.ldr) else None
        light = meter.light if head is None else meter.split(clock_s, head, sun)
        if light is None or (light.beam_w_m2 + light.sky_w_m2 < DARK_W_M2 and sun.elevation_deg > _BROAD_DAY_DEG):
            self._blind_s = 0.0 if self._blind_s is None else self._blind_s + elapsed_s
            self._aim.observe(clock_s, None)
        else:
            self._blind_s = None
            if head is not None:
                self._aim.observe(clock_s, light)

        self._conditions = self._conditions_at(meter.irradiance_w_m2, reading.module_temp_c)
        self._power.observe(reading, self._conditions, elapsed_s)
        # A pose that is only reckoned is too unsure while the mount is on its way.
        if head is not None and meter.wants_note(clock_s) and (reading.tilt_deg is not None or self._drive.arrived):
            meter.note(clock_s, head, sun, self._power.panel_irradiance_w_m2())

    def _head_frame(self) -> Array:
        mount, axes = self._drive.mount, self._drive.present
        bolted = self._node.sensor.labels == "axis"
        return mount.bolted_frame(axes) if bolted and isinstance(mount, SingleAxis) else frame(mount.pose(axes))

    def _conditions_at(self, irradiance_w_m2: float | None, module_temp_c: float | None) -> Conditions:
        before = self._conditions
        if module_temp_c is None:
            guess_c = self._site.air_temp_c + _HEATING_C_PER_W_M2 * (irradiance_w_m2 or 0.0)
            return Conditions(self._clock_s, irradiance_w_m2, guess_c, False)
        if before.temperature_measured and abs(gap_c := before.cell_temp_c - module_temp_c) < _THERMOMETER_STEP_C:
            module_temp_c += gap_c * exp((before.clock_s - self._clock_s) / _THERMOMETER_MEMORY_S)
        return Conditions(self._clock_s, irradiance_w_m2, module_temp_c, True)

    def _take(self, sweep: Sweep) -> None:
        conditions = self._conditions._replace(clock_s=self._clock_s)
        if sweep.module_temp_c is not None:
            conditions = self._conditions_at(conditions.irradiance_w_m2, sweep.module_temp_c)
        self._power.take(sweep, conditions)

    def _point(self, mode: Mode, time_s: float, sun: SunPosition) -> None:
        drive, mount = self._drive, self._drive.mount
        entering = mode is not self._mode
        if entering:
            self._parked_s = -inf
            self._aim.restart()
        if mode is Mode.MANUAL and self._manual is not None:
            drive.target = self._manual
        elif mode is Mode.TRACKING and self._aim.has_light:
            if light := self._aim.due(self._clock_s):
                self._meter.study()
                suns = [sun, self._sun(time_s + PLAN_PERIOD_S)]
                self._aim.steer(light, self._power.panel, self._conditions.cell_temp_c, self.calibration, suns)
        elif mode is Mode.NIGHT and abs(time_s - self._parked_s) >= 86400:
            self._parked_s = time_s
            sunrise = next_sunrise(time_s, self._site.latitude, self._site.longitude)
            parked = mount.facing(Pose(sunrise.azimuth_deg, self._node.mount.night_tilt_deg), drive.present)
            drive.target = np.clip(parked, *mount.limits(sunrise))
        elif entering and mode is not Mode.NIGHT:
            # Stow and fault shelter; so does tracking, until there is light to track.
            drive.target = mount.stowed(drive.present)

    def _setpoint(self, time_s: float, mode: Mode, reason: str | None) -> Setpoint:
        azimuth_deg, tilt_deg, rotation_deg = self._drive.ordered_angles()
        voltage_v, power_w = self._power.operating_point()
        sweep = self._power.sweeps.asking and voltage_v is not None
        ac_w = round(self._inverter.ac_power_w(power_w), 3) if self._inverter and power_w is not None else None
        return Setpoint(
            self._node.id, time_s, mode, azimuth_deg, tilt_deg, voltage_v, power_w, sweep, rotation_deg, reason, ac_w
        )

    def _sun(self, time_s: float) -> SunPosition:
        return sun_position(time_s, self._site.latitude, self._site.longitude, self._site.altitude_m)


def _since(earlier_s: float | None, time_s: float) -> float:
    """A clock that steps back counts as no time."""
    return 0.0 if earlier_s is None else max(time_s - earlier_s, 0.0)
