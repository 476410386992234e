"""Mounts. Each has motor angles, its "axes": azimuth and tilt, one rotation, or none."""

from abc import ABC, abstractmethod
from math import acos, atan2, copysign, cos, degrees, radians, sin

import numpy as np

from edge.arrays import Array
from edge.config import MountSettings
from edge.errors import InputError
from edge.tracking.geometry import Pose, frame, nearest_turn
from edge.tracking.sun import SunPosition


class Mount(ABC):
    low: Array
    high: Array

    def __init__(self, settings: MountSettings) -> None:
        self.settings = settings

    @abstractmethod
    def pose(self, axes: Array) -> Pose:
        """The way the panel faces at these motor angles."""

    @abstractmethod
    def normals(self, rows: Array) -> Array:
        """The panel's normal for each row of motor angles."""

    @abstractmethod
    def axes_of(self, pose: Pose, near: Array) -> Array:
        """The motor angles that come closest to a pose, limits aside; of several, those nearest `near`."""

    def stowed(self, axes: Array) -> Array:
        """Where to shelter from here: the tilt changes, and the side that the panel faces does not."""
        return self.facing(Pose(self.pose(axes).azimuth_deg, self.settings.stow_tilt_deg), axes)

    def facing(self, pose: Pose, near: Array) -> Array:
        return np.clip(self.axes_of(pose, near), self.low, self.high)

    def limits(self, *suns: SunPosition) -> tuple[Array, Array]:
        """The motor angles allowed under all of these suns."""
        return self.low, self.high

    def ordered(self, pose: Pose, near: Array) -> Array:
        """The motor angles for an operator's pose, which is refused if it is out of reach."""
        axes = self.facing(pose, near)
        reached = self.pose(axes)
        past_a_limit = np.abs(axes - self.axes_of(pose, near)).max(initial=0) > 0.01
        if past_a_limit or frame(reached)[2] @ frame(pose)[2] < cos(radians(1.0)):
            raise InputError(
                f"azimuth {pose.azimuth_deg:g}°, tilt {pose.tilt_deg:g}° is out of this mount's reach. "
                f"The nearest is azimuth {reached.azimuth_deg:.0f}°, tilt {reached.tilt_deg:.0f}°."
            )
        return axes


class DualAxis(Mount):
    def __init__(self, settings: MountSettings) -> None:
        super().__init__(settings)
        self.low, self.high = np.array([settings.azimuth_range_deg, settings.tilt_range_deg]).T

    def pose(self, axes: Array) -> Pose:
        return Pose(*axes.tolist())

    def normals(self, rows: Array) -> Array:
        angles = np.radians(rows)
        sines, cosines = np.sin(angles), np.cos(angles)
        normals = np.empty((len(rows), 3))
        normals[:, 0] = sines[:, 1] * sines[:, 0]
        normals[:, 1] = sines[:, 1] * cosines[:, 0]
        normals[:, 2] = cosines[:, 1]
        return normals

    def axes_of(self, pose: Pose, near: Array) -> Array:
        azimuth_deg = nearest_turn(pose.azimuth_deg, float(near[0]))
        if not self.low[0] <= azimuth_deg <= self.high[0]:
            azimuth_deg = nearest_turn(azimuth_deg, float(self.low[0] + self.high[0]) / 2)
        return np.array([azimuth_deg, pose.tilt_deg])


class SingleAxis(Mount):
    """Rotation is as in pvlib: zero is level across the axis, and positive is west on a south-pointing one."""

    def __init__(self, settings: MountSettings) -> None:
        super().__init__(settings)
        self.low, self.high = np.array([settings.rotation_limits_deg]).T
        self._side, self._along, self._rest = frame(Pose(settings.axis_azimuth_deg, settings.axis_tilt_deg))
        has_range = "azimuth_range_deg" in settings.model_fields_set
        self._middle_deg = sum(settings.azimuth_range_deg) / 2 if has_range else 180.0

    def pose(self, axes: Array) -> Pose:
        east, north, up = self.normals(axes[None])[0].tolist()
        level = (east * east + north * north) ** 0.5
        azimuth_deg = degrees(atan2(east, north)) if level > 1e-9 else self.settings.axis_azimuth_deg
        return Pose(nearest_turn(azimuth_deg, self._middle_deg), degrees(atan2(level, up)))

    def normals(self, rows: Array) -> Array:
        rotation = np.radians(rows)
        return np.asarray(np.cos(rotation) * self._rest + np.sin(rotation) * self._side)

    def axes_of(self, pose: Pose, near: Array) -> Array:
        return np.array([self._rotation_deg(frame(pose)[2])])

    def stowed(self, axes: Array) -> Array:
        ratio = cos(radians(self.settings.stow_tilt_deg)) / cos(radians(self.settings.axis_tilt_deg))
        return np.clip([copysign(degrees(acos(min(ratio, 1.0))), axes[0])], self.low, self.high)

    def limits(self, *suns: SunPosition) -> tuple[Array, Array]:
        """Backtracking: leave out the rotations at which one row would shade the next, on level ground."""
        low, high = -90.0, 90.0
        coverage = self.settings.ground_coverage_ratio
        for sun in suns:
            toward_deg = self._rotation_deg(np.array(sun.vector))
            gap = cos(radians(toward_deg))
            if coverage and gap < coverage:
                edge_deg = abs(toward_deg) - degrees(acos(gap / coverage)) if gap > 0 else 0.0
                low, high = (low, min(high, edge_deg)) if toward_deg > 0 else (max(low, -edge_deg), high)
        return np.clip([low], self.low, self.high), np.clip([high], self.low, self.high)

    def bolted_frame(self, axes: Array) -> Array:
        """Right, top and normal of a head whose labels stay with the axis as it turns."""
        rotation = radians(axes[0])
        right = cos(rotation) * self._side - sin(rotation) * self._rest
        return np.array([right, self._along, self.normals(axes[None])[0]])

    def _rotation_deg(self, direction: Array) -> float:
        return degrees(atan2(direction @ self._side, direction @ self._rest))


class Fixed(Mount):
    def __init__(self, settings: MountSettings) -> None:
        super().__init__(settings)
        self.low = self.high = np.empty(0)
        self._pose = Pose(settings.azimuth_deg or 0.0, settings.tilt_deg or 0.0)
        self._normal = frame(self._pose)[2]

    def pose(self, axes: Array) -> Pose:
        return self._pose

    def normals(self, rows: Array) -> Array:
        return np.broadcast_to(self._normal, (len(rows), 3))

    def axes_of(self, pose: Pose, near: Array) -> Array:
        return self.low


def make_mount(settings: MountSettings) -> Mount:
    if settings.kind == "fixed":
        return Fixed(settings)
    return DualAxis(settings) if settings.kind == "dual" else SingleAxis(settings)
