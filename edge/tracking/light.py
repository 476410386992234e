"""The light field: how much comes from the sun's direction, and how much from the rest of the sky.

The rules of thumb for a usual sky are rounded from the Perez model over the typical years of Greensboro
and Sand Point, which ship with pvlib. The measured days in the benchmarks had no part in them.
"""

from dataclasses import dataclass
from math import exp, log

import numpy as np

from edge.arrays import Array, Values
from edge.config import SensorSettings
from edge.messages import FULL_SCALE_COUNTS
from edge.tracking.heads import counts_to_irradiance, make_head, relative_error_per_count
from edge.tracking.sun import SunPosition

_BRIGHTEST_W_M2 = 3000.0  # twice the brightest cloud edge, to leave room for an LDR's tolerance
_GLASS_B0 = 0.05  # ASHRAE's incidence-angle loss for a glass cover

_LOG_RATIOS = np.linspace(-5, 4, 73)  # candidates for log(beam / sky)
_SHARES = 1 / (1 + np.exp(-_LOG_RATIOS))  # the same, as beam / (beam + sky)
_PRIOR_SPREAD = 0.7  # of the log ratio, among skies of one brightness
_MISMATCH_MEMORY_S = 1800.0
_MISMATCH_MARGIN = 4.0  # the part of a mismatch that mimics another split leaves no residue


def _horizon_per_sky(beam_share: Values) -> Values:
    """The horizon is darker than the rest of an overcast sky, and brighter than the rest of a clear one."""
    return 0.6 * beam_share**5 - 0.07


_SKY_SHARES = 1 - _SHARES[:, None]
_HORIZON_SHARES = _SKY_SHARES * _horizon_per_sky(_SHARES[:, None])


@dataclass(frozen=True, slots=True)
class Light:
    sun: Array  # unit vector
    beam_w_m2: float  # normal to the sun, and including the bright sky around it
    sky_w_m2: float  # the rest, on a level surface
    albedo: float

    @property
    def beam_share(self) -> float:
        return self.beam_w_m2 / (self.beam_w_m2 + self.sky_w_m2)

    def on(self, normals: Array) -> Array:
        """The irradiance that reaches the cells of a panel with each of these normals."""
        ground_w_m2 = self.albedo * (self.beam_w_m2 * max(self.sun[2], 0) + self.sky_w_m2)
        through_glass = np.maximum(normals @ self.sun * (1 + _GLASS_B0) - _GLASS_B0, 0)
        even_w_m2, overhead_w_m2 = (self.sky_w_m2 + ground_w_m2) / 2, (self.sky_w_m2 - ground_w_m2) / 2
        up = normals[..., 2]
        band_w_m2 = self.sky_w_m2 * _horizon_per_sky(self.beam_share) * np.sqrt(np.abs(1 - up * up))
        return np.asarray(self.beam_w_m2 * through_glass + overhead_w_m2 * up + band_w_m2 + even_w_m2)

    def blended(self, newer: "Light", weight: float) -> "Light":
        return Light(
            newer.sun,
            self.beam_w_m2 + weight * (newer.beam_w_m2 - self.beam_w_m2),
            self.sky_w_m2 + weight * (newer.sky_w_m2 - self.sky_w_m2),
            newer.albedo,
        )


class LightMeter:
    """Turns four counts into a `Light`, given the computed sun.

    Every split between beam and sky is weighed by how well it explains the LDRs' ratios, and by how
    usual it is for a sky that bright. The flat head has no ratios, so brightness alone decides there.
    """

    def __init__(self, sensor: SensorSettings, albedo: float) -> None:
        self._sensor, self._albedo = sensor, albedo
        self._head = make_head(sensor)
        self._mismatch = 0.0  # variance of the LDRs' log ratios that no split explains
        self._watched_s = 0.0
        self.usable = np.ones(4, bool)

    def measure(self, ldr: tuple[float, ...], frame: Array, sun: SunPosition, elapsed_s: float) -> Light | None:
        """`frame` holds the head's right, top and normal. None if all four LDRs read more than daylight."""
        counts = np.array(ldr, float)
        seen_w_m2 = counts_to_irradiance(counts, self._sensor)
        usable = (seen_w_m2 < _BRIGHTEST_W_M2) & (counts < FULL_SCALE_COUNTS)
        if counts.max(where=usable, initial=0) > 100:
            usable &= counts > 2  # no shadow is this deep: the wire is off
        self.usable = usable
        if not usable.any():
            return None

        direction = np.array(sun.vector)
        up = max(direction[2], 0.0)
        exposure = self._head.exposure(frame @ direction, frame[:, 2])
        per_beam = (exposure.beam + self._albedo * up * exposure.ground)[usable]
        per_sky = (exposure.sky + self._albedo * exposure.ground)[usable]
        per_total = _SHARES[:, None] * per_beam + _SKY_SHARES * per_sky + _HORIZON_SHARES * exposure.horizon[usable]
        totals = np.log((seen_w_m2[usable] + 1e-3) / per_total)
        if sun.elevation_deg <= 0:
            return Light(direction, 0.0, exp(totals[0].mean()), self._albedo)

        noise = relative_error_per_count(counts[usable], self._sensor) ** 2
        weights = 1 / (noise + self._head.shape_error**2 + _MISMATCH_MARGIN * self._mismatch)
        levels = totals @ (weights / weights.sum())
        squares = (totals - levels[:, None]) ** 2
        self._learn_mismatch(squares, elapsed_s)
        total_w_m2 = np.exp(levels)
        surprise = squares @ weights + _oddness(total_w_m2, up)
        odds = np.exp((surprise.min() - surprise) / 2)
        odds *= total_w_m2 / odds.sum()
        return Light(direction, float(odds @ _SHARES), float(odds @ (1 - _SHARES)), self._albedo)

    def _learn_mismatch(self, squares: Array, elapsed_s: float) -> None:
        """Unequal LDRs or a crooked mount leave a residue; the more there is, the less the ratios count."""
        spare = squares.shape[1] - 2  # two values are fitted
        if spare > 0:
            self._watched_s = min(self._watched_s + max(elapsed_s, 1e-3), _MISMATCH_MEMORY_S)
            residue = float(squares.sum(axis=1).min()) / spare
            self._mismatch += min(elapsed_s / self._watched_s, 1) * (residue - self._mismatch)


def _oddness(total_w_m2: Array, up: float) -> Array:
    """Twice the negative log prior of each split, with the sun `up` (the sine of its elevation)."""
    # A dim sky is nearly all diffuse and a bright one nearly all beam; they are even at about 620 W/m² × up.
    usual = np.clip((1.8 + 2 * up) * (np.log(total_w_m2) - log(620 * up + 5)), -4, 3)
    air_mass = 1 / (up + 0.025 * exp(-11 * up))  # Rozenberg (1966)
    clear_beam_w_m2 = 1353 * 0.7 ** (air_mass**0.678)  # Meinel and Meinel (1976)
    too_bright = np.maximum(total_w_m2 - (1.3 * clear_beam_w_m2 + 150), 0) / 100
    return np.asarray(((_LOG_RATIOS - usual) / _PRIOR_SPREAD) ** 2 + too_bright**2)
