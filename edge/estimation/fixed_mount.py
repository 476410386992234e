"""What the same panel would give on a fixed mount, by the light field that the tracker steers by."""

from math import inf

import numpy as np

from edge.config import Site
from edge.estimation.mpp import DARK_W_M2
from edge.estimation.temperature import HEATING_C_PER_W_M2
from edge.geometry import Pose, frame
from edge.mounts import Mount
from edge.stage_outputs import Estimate
from edge.tracking.light import LightField

_REFRESH_S = 10.0  # the ratio changes with the sky's split, and each costs two maximum power points


class FixedMountEstimate:
    """A panel that faces the equator, at a rule of thumb for the year's best tilt."""

    def __init__(self, site: Site, mount: Mount) -> None:
        self._normal = frame(Pose(180.0 if site.latitude >= 0 else 0.0, min(0.76 * abs(site.latitude) + 3.1, 45.0)))[2]
        self._mount, self._ratio, self._ratio_s = mount, 1.0, -inf

    def power_w(self, tracked_w: float | None, estimate: Estimate, limit_w: float | None) -> float | None:
        """Its power, while the tracked panel gives `tracked_w`. None in unknown light."""
        if tracked_w is None or estimate.light is None or estimate.clock_doubt:
            return None
        if (clock_s := estimate.conditions.clock_s) - self._ratio_s >= _REFRESH_S:
            self._ratio, self._ratio_s = self._peak_ratio(estimate, estimate.light), clock_s
        if limit_w is None:
            return self._ratio * tracked_w
        peak_w = estimate.panel.available_w or 0.0
        return min(self._ratio * (peak_w if limit_w < peak_w else tracked_w), limit_w)

    def _peak_ratio(self, estimate: Estimate, light: LightField) -> float:
        """Its peak power over the tracked panel's. Both are in the same light, so an error of its scale cancels."""
        calibration, model, temp_c = estimate.calibration, estimate.panel.model, estimate.conditions.cell_temp_c
        tracked = self._mount.normals(calibration.motors.true_axes(estimate.axes[None]))[0]
        normals = np.array([tracked, self._normal @ calibration.rotation])
        tracked_w_m2, fixed_w_m2 = np.maximum(light.on(normals), DARK_W_M2).tolist()
        fixed = model.at(fixed_w_m2, temp_c + HEATING_C_PER_W_M2 * (fixed_w_m2 - tracked_w_m2))
        return float(fixed.max_power_point().power_w / model.at(tracked_w_m2, temp_c).max_power_point().power_w)
