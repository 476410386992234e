"""The modes, in order of rank, and the setpoint that each one gives."""

from math import exp, inf

import numpy as np

from edge.arrays import Array
from edge.config import NodeSettings, Site
from edge.control.drive import Drive
from edge.control.plan import Problem, plan
from edge.control.wind import WindGuard
from edge.errors import InputError
from edge.messages import Command, Message, Mode, Reading, Setpoint, Silence, Sweep
from edge.pv import Inverter, PanelModel
from edge.pv.roots import bracketed_root
from edge.tracking.geometry import Pose, frame
from edge.tracking.heads import LDR_NAMES
from edge.tracking.light import Light, LightMeter
from edge.tracking.mounts import SingleAxis
from edge.tracking.sun import SunPosition, next_sunrise, sun_position

_PLAN_PERIOD_S = 60.0  # the sun moves a quarter of a degree
_NEW_SKY = 0.1  # a change in the beam's share that is worth an early plan
_HURRIED_PERIOD_S = 10.0
_SKY_MEMORY_S = 20.0  # plans follow a short average of the light, not each flicker
_DARK_W_M2 = 1.0
_BROAD_DAY_DEG = 10.0  # with the sun this high, not even a thunderstorm is dark
_BLIND_LIMIT_S = 60.0
_HEATING_C_PER_W_M2 = 0.03  # an open-rack module in light wind: NOCT 44 °C


class Controller:
    """One node's controller. The same messages and seed always give the same setpoints."""

    def __init__(
        self, site: Site, node: NodeSettings, panel: PanelModel, seed: int = 0, *, inverter: Inverter | None = None
    ) -> None:
        self._site, self._node, self._panel, self._inverter = site, node, panel, inverter
        self._rng = np.random.default_rng([seed, node.id])
        self._drive = Drive(node.mount.at(site))
        self._wind = WindGuard(node.mount)
        self._meter = LightMeter(node.sensor, site.albedo)

        self._time_s: float | None = None
        self._reading_time_s: float | None = None
        self._planned_s = -inf
        self._planned_share = 0.0
        self._mode: Mode | None = None
        self._silent = False
        self._blind_s: float | None = None  # how long the LDRs have been of no use
        self._average_light: Light | None = None
        self._irradiance_w_m2: float | None = None
        self._cell_temp_c = site.air_temp_c

        self._operator_stow = False
        self._manual: Array | None = None
        self._power_limit_w: float | None = None
        self._wants_sweep = False

    @property
    def irradiance_w_m2(self) -> float | None:
        """What reaches the panel's cells, by the last reading; None if the LDRs could not tell."""
        return self._irradiance_w_m2

    @property
    def unusable_ldrs(self) -> list[str]:
        """The LDRs that the last reading showed to be saturated or unplugged."""
        return [name for name, usable in zip(LDR_NAMES, self._meter.usable, strict=True) if not usable]

    def step(self, message: Message) -> Setpoint:
        """Answer one message. A refused command raises `InputError` and changes nothing."""
        if isinstance(message, Command):
            self._obey(message)
        time_s = message.time_s
        elapsed_s, self._time_s = _since(self._time_s, time_s), time_s
        self._drive.advance(elapsed_s)
        self._wind.observe(message.wind_m_s if isinstance(message, Reading) else None, elapsed_s)
        sun = self._sun(time_s)
        match message:
            case Reading():
                self._observe(message, sun)
            case Sweep():
                self._wants_sweep = False
            case Silence():
                self._silent, self._irradiance_w_m2 = True, None
                self._wind.lose()

        mode, reason = self._rank_modes(sun)
        self._aim(mode, time_s, sun)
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
            self._power_limit_w = command.power_limit_w
        self._wants_sweep |= command.sweep

    def _observe(self, reading: Reading, sun: SunPosition) -> None:
        elapsed_s = _since(self._reading_time_s, reading.time_s)
        self._reading_time_s, self._silent = reading.time_s, False
        self._drive.report(reading)

        mount, axes = self._drive.mount, self._drive.present
        bolted = self._node.sensor.labels == "axis"
        head = mount.bolted_frame(axes) if bolted and isinstance(mount, SingleAxis) else frame(mount.pose(axes))
        light = self._meter.measure(reading.ldr, head, sun, elapsed_s)
        self._irradiance_w_m2 = None if light is None else float(light.on(head[2]))
        if light is None or (light.beam_w_m2 + light.sky_w_m2 < _DARK_W_M2 and sun.elevation_deg > _BROAD_DAY_DEG):
            self._blind_s = 0.0 if self._blind_s is None else self._blind_s + elapsed_s
            self._average_light = None
        else:
            self._blind_s = None
            self._average_light = (self._average_light or light).blended(light, 1 - exp(-elapsed_s / _SKY_MEMORY_S))

        guess_c = self._site.air_temp_c + _HEATING_C_PER_W_M2 * (self._irradiance_w_m2 or 0.0)
        self._cell_temp_c = guess_c if reading.module_temp_c is None else reading.module_temp_c

    def _aim(self, mode: Mode, time_s: float, sun: SunPosition) -> None:
        drive, mount = self._drive, self._drive.mount
        entering = mode is not self._mode
        if entering:
            self._planned_s = -inf
        if mode is Mode.MANUAL and self._manual is not None:
            drive.target = self._manual
        elif mode is Mode.TRACKING and self._average_light is not None:
            changed = abs(self._average_light.beam_share - self._planned_share) > _NEW_SKY
            if abs(time_s - self._planned_s) >= (_HURRIED_PERIOD_S if changed else _PLAN_PERIOD_S):
                self._plan(time_s, sun, self._average_light)
        elif mode is Mode.NIGHT and abs(time_s - self._planned_s) >= 86400:
            self._planned_s = time_s
            sunrise = next_sunrise(time_s, self._site.latitude, self._site.longitude)
            parked = mount.facing(Pose(sunrise.azimuth_deg, self._node.mount.night_tilt_deg), drive.present)
            drive.target = np.clip(parked, *mount.limits(sunrise))
        elif entering and mode is not Mode.NIGHT:
            # Stow and fault shelter; so does tracking, until there is light to track.
            drive.target = mount.stowed(drive.present)

    def _plan(self, time_s: float, sun: SunPosition, light: Light) -> None:
        drive, mount = self._drive, self._drive.mount
        self._planned_s, self._planned_share = time_s, light.beam_share
        low, high = mount.limits(sun, self._sun(time_s + _PLAN_PERIOD_S))
        problem = Problem(self._panel, mount, light, self._cell_temp_c, drive.present)
        best = plan(problem, sun, low, high, self._rng).axes
        # The plan's voltage is for the pose to come; `_operating_point` follows that peak from reading to reading.
        # Each start wears a motor, so an axis waits until its move is worth one.
        worthwhile = np.abs(best - drive.target) >= self._node.mount.min_move_deg
        drive.target = np.clip(np.where(worthwhile, best, drive.target), low, high)

    def _setpoint(self, time_s: float, mode: Mode, reason: str | None) -> Setpoint:
        mount, target = self._drive.mount, self._drive.target
        voltage_v, power_w = self._operating_point()
        # Rounding must not carry an angle past a limit.
        axes = np.clip(target.round(2), mount.low, mount.high)
        azimuth_deg, tilt_deg = mount.pose(axes)
        rotation_deg = None
        if isinstance(mount, SingleAxis):
            azimuth_deg, tilt_deg, rotation_deg = round(azimuth_deg, 6), round(tilt_deg, 6), float(axes[0])
        sweep = self._wants_sweep and voltage_v is not None
        ac_w = round(self._inverter.ac_power_w(power_w), 3) if self._inverter and power_w is not None else None
        return Setpoint(
            self._node.id, time_s, mode, azimuth_deg, tilt_deg, voltage_v, power_w, sweep, rotation_deg, reason, ac_w
        )

    def _operating_point(self) -> tuple[float | None, float | None]:
        if self._irradiance_w_m2 is None:
            return None, None
        if self._irradiance_w_m2 < _DARK_W_M2:
            return None, 0.0
        circuit = self._panel.at(self._irradiance_w_m2, self._cell_temp_c)
        voltage_v, _, power_w = circuit.max_power_point()
        if (limit_w := self._power_limit_w) is not None and limit_w < power_w:
            # Above the peak the panel is a voltage source, where a converter is stable.
            voltage_v = bracketed_root(lambda v: limit_w - v * circuit.current(v), voltage_v, circuit.voltage(0.0))
            power_w = limit_w
        return round(float(voltage_v), 3), round(float(power_w), 3)

    def _sun(self, time_s: float) -> SunPosition:
        return sun_position(time_s, self._site.latitude, self._site.longitude, self._site.altitude_m)


def _since(earlier_s: float | None, time_s: float) -> float:
    """A clock that steps back counts as no time."""
    return 0.0 if earlier_s is None else max(time_s - earlier_s, 0.0)
