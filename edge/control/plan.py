"""The plan: Differential Search over the motor angles and the voltage."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from edge.arrays import Array
from edge.pv import PanelModel
from edge.search import differential_search
from edge.tracking.geometry import Pose
from edge.tracking.light import Light
from edge.tracking.mounts import Mount
from edge.tracking.sun import SunPosition

PAYBACK_S = 900.0  # a move must earn its motor energy within this time
_POPULATION = 160
_ROUNDS = ((inf, 2), (18.0, 2), (4.0, 3))  # how many degrees each box reaches, and its generations
_VOLTAGE_REACH = 0.005


@dataclass(frozen=True, slots=True)
class Problem:
    panel: PanelModel
    mount: Mount
    light: Light
    cell_temp_c: float
    present: Array  # motor angles

    def irradiance_w_m2(self, axes: Array) -> Array:
        return self.light.on(self.mount.normals(axes))

    def net_power_w(self, axes: Array, irradiance_w_m2: Array, voltage_v: Array) -> Array:
        """The model's power less the motors' share, for each row of motor angles."""
        current_a = self.panel.at(irradiance_w_m2, self.cell_temp_c).current(voltage_v)
        travel_deg = np.abs(axes - self.present).sum(axis=1)
        return np.asarray(voltage_v * current_a - self.mount.settings.move_cost_j_per_deg / PAYBACK_S * travel_deg)


class Plan(NamedTuple):
    axes: Array
    voltage_v: float


def plan(problem: Problem, sun: SunPosition, low: Array, high: Array, rng: np.random.Generator) -> Plan:
    """The best voltage, and the best motor angles between `low` and `high`.

    The present pose is in the first population, so no plan is worse than staying. DS finds the right hill
    quickly but climbs it slowly, so it runs again in smaller boxes around its best.
    """
    poses = _starting_poses(problem, sun, low, high)

    # DS mostly moves one coordinate at a time, so the voltage is searched as a multiple of one that follows
    # the light. Otherwise a better pose would lose to a worse one whose voltage happened to suit it.
    start_w_m2 = problem.irradiance_w_m2(poses)
    levels_w_m2 = np.sort(np.append(start_w_m2, 1.5 * start_w_m2.max()))
    peaks_v = [problem.panel.at(w_m2, problem.cell_temp_c).max_power_point().voltage_v for w_m2 in levels_w_m2.tolist()]

    def evaluate(rows: Array) -> tuple[Array, Array, Array]:
        axes = np.minimum(np.maximum(rows[:, :-1], low), high)
        irradiance_w_m2 = problem.irradiance_w_m2(axes)
        voltage_v = rows[:, -1] * np.interp(irradiance_w_m2, levels_w_m2, peaks_v)
        return axes, voltage_v, problem.net_power_w(axes, irradiance_w_m2, voltage_v)

    starts = np.column_stack([poses, np.ones(len(poses))])
    centre = np.append((low + high) / 2, 1.0)
    for reach_deg, generations in _ROUNDS:
        # The box overhangs the limits: DS redraws what leaves it, and so would never land on a limit itself.
        reach = np.append(np.minimum(0.6 * (high - low), reach_deg), _VOLTAGE_REACH)
        found = differential_search(
            lambda rows: -evaluate(rows)[2],
            centre - reach,
            centre + reach,
            seed=rng,
            population=_POPULATION,
            generations=generations,
            starts=starts,
        )
        starts = centre = np.append(found.position[:-1].clip(low, high), found.position[-1])
    axes, voltage_v, _ = evaluate(centre[None])
    return Plan(axes[0], float(voltage_v[0]))


def _starting_poses(problem: Problem, sun: SunPosition, low: Array, high: Array) -> Array:
    """One on each hill: staying, level, leaning toward the sun, and both ends for a sun that is out of range."""
    mount, present = problem.mount, problem.present
    wishes = [Pose(mount.pose(present).azimuth_deg, 0.0)]
    wishes += [Pose(sun.azimuth_deg, share * (90 - sun.elevation_deg)) for share in (0.25, 0.5, 0.75, 1.0)]
    poses = [present, *(mount.facing(wish, present) for wish in wishes)]
    poses += [np.append(end[:1], poses[-2][1:]) for end in (low, high)]
    return np.asarray(np.clip(poses, low, high))
