"""Directions. Vectors are east, north, up."""

from math import cos, radians, sin
from typing import NamedTuple

import numpy as np

from edge.arrays import Array


class Pose(NamedTuple):
    azimuth_deg: float
    tilt_deg: float


def frame(pose: Pose) -> Array:
    """Rows: the panel's right (increasing azimuth), top (the raised edge) and normal."""
    azimuth, tilt = radians(pose.azimuth_deg), radians(pose.tilt_deg)
    east, north = sin(azimuth), cos(azimuth)
    return np.array(
        [
            [north, -east, 0.0],
            [-cos(tilt) * east, -cos(tilt) * north, sin(tilt)],
            [sin(tilt) * east, sin(tilt) * north, cos(tilt)],
        ]
    )


def nearest_turn(azimuth_deg: float, near_deg: float) -> float:
    """The same direction, written within half a turn of `near_deg`."""
    return azimuth_deg + 360 * round((near_deg - azimuth_deg) / 360)
