"""The plan: Differential Search over the motor angles and the voltage."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import Array
from edge.pv import Panel
from edge.search import differential_search
from edge.tracking.geometry import Pose
from edge.tracking.light import Light
from edge.tracking.mounts import Mount
from edge.tracking.sun import SunPosition

PAYBACK_S = 900.0  # a move must earn its motor energy within this time
_POPULATION = 32
_GENERATIONS = 30


@dataclass(frozen=True, slots=True)
class Problem:
    panel: Panel
    mount: Mount
    light: Light
    cell_temp_c: float
    present: Array  # motor angles

    def net_power_w(self, rows: Array) -> Array:
        """The model's power less the motors' share, for rows of motor angles followed by a voltage."""
        axes, voltage_v = rows[:, :-1], rows[:, -1]
        circuit = self.panel.at(self.light.on(self.mount.normals(axes)), self.cell_temp_c)
        motor_w_per_deg = self.mount.settings.move_cost_j_per_deg / PAYBACK_S
        travel_deg = np.abs(axes - self.present).sum(axis=1)
        return np.asarray(voltage_v * circuit.current(voltage_v) - motor_w_per_deg * travel_deg)


def plan(problem: Problem, sun: SunPosition, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """The best motor angles between `low` and `high`, followed by the voltage.

    The present pose is in the first population, so no plan is worse than staying. So are the two poses
    that a clear and an overcast sky call for; the answer usually lies between them.
    """
    mount, light, present = problem.mount, problem.light, problem.present
    at_sun = Pose(sun.azimuth_deg, 90 - sun.elevation_deg)
    level = Pose(mount.pose(present).azimuth_deg, 0.0)
    poses = np.clip([present, mount.facing(at_sun, present), mount.facing(level, present)], low, high)
    peak_v = [
        problem.panel.at(irradiance_w_m2, problem.cell_temp_c).max_power_point().voltage_v
        for irradiance_w_m2 in light.on(mount.normals(poses)).tolist()
    ]
    return differential_search(
        lambda rows: -problem.net_power_w(rows),
        np.append(low, 0.97 * min(peak_v)),  # the peak's voltage moves only with the logarithm of the light
        np.append(high, 1.03 * max(peak_v)),
        seed=rng,
        population=_POPULATION,
        generations=_GENERATIONS,
        starts=np.column_stack([poses, peak_v]),
    ).position
