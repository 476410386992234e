"""Sensor heads: counts to irradiance, and how much of the sun and of the sky each LDR sees."""

from math import cos, radians, sin, sqrt
from typing import NamedTuple

import numpy as np

from edge.arrays import Array
from edge.config import SensorSettings
from edge.messages import FULL_SCALE_COUNTS

LDR_NAMES = ("top-left", "top-right", "bottom-left", "bottom-right")
_CORNERS = np.array([[-1.0, 1.0], [1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])  # right and top, in that order


class Exposure(NamedTuple):
    """For each LDR, the irradiance that 1 W/m² of each source gives it."""

    beam: Array
    sky: Array
    horizon: Array
    ground: Array


def counts_to_irradiance(counts: Array, sensor: SensorSettings) -> Array:
    """Invert counts = 1023·x/(1 + x), with x = (irradiance / half_scale)^gamma."""
    counts = np.minimum(counts, FULL_SCALE_COUNTS - 0.5)
    return np.asarray(sensor.half_scale_w_m2 * (counts / (FULL_SCALE_COUNTS - counts)) ** (1 / sensor.gamma))


def relative_error_per_count(counts: Array, sensor: SensorSettings) -> Array:
    counts = np.clip(counts, 0.5, FULL_SCALE_COUNTS - 0.5)
    return FULL_SCALE_COUNTS / (sensor.gamma * counts * (FULL_SCALE_COUNTS - counts))


class LeaningHead:
    """The pyramid; with no lean, the flat head."""

    shape_error = 0.02  # how far a built head's response strays from this geometry

    def __init__(self, lean_deg: float) -> None:
        lean = radians(lean_deg)
        self._normals = np.column_stack([_CORNERS * sin(lean) / sqrt(2), np.full(4, cos(lean))])

    def exposure(self, sun: Array, zenith: Array) -> Exposure:
        """Both directions are in the panel's frame: right, top, normal."""
        up = self._normals @ zenith
        return Exposure(np.maximum(self._normals @ sun, 0), (1 + up) / 2, np.sqrt(np.abs(1 - up * up)), (1 - up) / 2)


class BaffleHead:
    """Four square LDRs flat on the panel, in the corners of a cross of black walls."""

    shape_error = 0.05  # walls reflect, and LDRs are round

    def __init__(self, wall_ratio: float) -> None:
        self._wall_ratio = wall_ratio
        # Equal areas of the unit disc, lifted to the hemisphere, each carry the same share of an even sky.
        count = 1000
        index = np.arange(count) + 0.5
        radius, angle = np.sqrt(index / count), index * np.pi * (3 - sqrt(5))
        self._patches = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), np.sqrt(1 - radius**2)])
        self._seen = self._lit(self._patches) / count

    def exposure(self, sun: Array, zenith: Array) -> Exposure:
        beam = self._lit(sun[None])[0] * sun[2] if sun[2] > 1e-6 else np.zeros(4)
        above = self._patches @ zenith > 0
        sky, ground = above @ self._seen, ~above @ self._seen
        # On an open surface this is the sine of the tilt, as for the other heads.
        return Exposure(beam, sky, 2 * np.sqrt(sky * ground), ground)

    def _lit(self, directions: Array) -> Array:
        """The share of each LDR that neither wall shades, for each direction."""
        slopes = directions[:, None, :2] / directions[:, None, 2:]
        return np.asarray(np.clip(1 + self._wall_ratio * slopes * _CORNERS, 0, 1).prod(axis=2))


def make_head(sensor: SensorSettings) -> LeaningHead | BaffleHead:
    if sensor.head == "baffle":
        return BaffleHead(sensor.wall_ratio)
    return LeaningHead(sensor.lean_deg if sensor.head == "pyramid" else 0.0)
