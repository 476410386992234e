"""A simulated node: it obeys setpoints and sends readings, as a real one would."""

import numpy as np

from edge.arrays import Array
from edge.config import NodeSettings, SimulationSettings, Site
from edge.messages import Reading, Setpoint, Sweep
from edge.simulation.module import SWEEP_POINTS, Adc, Module
from edge.simulation.rig import Head, Rig
from edge.simulation.sky import Sky


class SimulatedNode:
    def __init__(self, site: Site, node: NodeSettings, faults: SimulationSettings, anemometer: bool) -> None:
        self.id = node.id
        self.rig = Rig(site, node, faults)
        self.module = Module.build(node.panel, faults)
        self.axes: Array = self.rig.home
        self.power_w = 0.0
        self._head = Head(node.sensor, faults, node.id)
        self._adc = Adc(self.module, faults, node.id)
        self._faults, self._anemometer = faults, anemometer
        self._rng = np.random.default_rng([faults.seed, node.id, 2])
        self._target = self.axes
        self._voltage_v: float | None = None

    def obey(self, setpoint: Setpoint) -> None:
        angles = {"dual": [setpoint.azimuth_deg, setpoint.tilt_deg], "single": [setpoint.rotation_deg]}
        self.aim(np.array(angles.get(self.rig.settings.kind, []), float), setpoint.voltage_v)

    def aim(self, axes: Array, voltage_v: float | None) -> bool:
        """False if the order is lost on the way."""
        if arrived := self._rng.random() >= self._faults.lost_share:
            self._target, self._voltage_v = axes, voltage_v
        return arrived

    def sweep(self, sky: Sky) -> Sweep:
        irradiance_w_m2 = float(self.rig.irradiance_w_m2(self.axes, sky))
        volts, amps = self._adc.read(*self.module.curve(irradiance_w_m2, sky, SWEEP_POINTS))
        temp_c = self._adc.temperature_c(self.module.cell_temp_c(irradiance_w_m2, sky))
        return Sweep(self.id, float(sky.time_s), tuple(volts.tolist()), tuple(amps.tolist()), temp_c)

    def advance(self, sky: Sky, elapsed_s: float) -> Reading | None:
        """Move on to this instant under the last setpoint. None if the reading is lost on the way."""
        self.axes = self.rig.moved(self.axes, self._target, elapsed_s)
        irradiance_w_m2 = float(self.rig.irradiance_w_m2(self.axes, sky))
        voltage_v, current_a = self.module.operate(irradiance_w_m2, sky, self._voltage_v)
        self.power_w = voltage_v * current_a
        ldr = tuple(int(count) for count in self._head.counts(self.rig.frames(self.axes), sky))
        if self._rng.random() < self._faults.lost_share:
            return None
        if self._faults.ldrs_only:
            return Reading(self.id, float(sky.time_s), ldr)
        azimuth_deg, tilt_deg = self.rig.angles(self.axes)
        voltage_v, current_a = map(float, self._adc.read(voltage_v, current_a))
        return Reading(
            self.id,
            float(sky.time_s),
            ldr,
            voltage_v=round(voltage_v, 2),
            current_a=round(current_a, 3),
            module_temp_c=self._adc.temperature_c(self.module.cell_temp_c(irradiance_w_m2, sky)),
            azimuth_deg=round(float(azimuth_deg), 2),
            tilt_deg=round(float(tilt_deg), 2),
            wind_m_s=round(float(sky.wind_m_s), 1) if self._anemometer else None,
        )
