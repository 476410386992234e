import numpy as np
import pandas as pd
import pvlib
import pytest

from edge.tracking import SunPosition, sun_position
from edge.tracking.sun import next_sunrise
from tests.support import NOON_S


def test_the_sun_is_within_a_fiftieth_of_a_degree_of_the_spa_anywhere():
    rng = np.random.default_rng(0)
    places = [(90, 0, 0), (-90, 0, 2800), (0, 180, 0), (0, -180, 0)]
    places += rng.uniform((-90, -180, 0), (90, 180, 5000), (60, 3)).tolist()
    for place in places:
        times_s = rng.integers(0, 4_100_000_000, 200)
        spa = pvlib.solarposition.get_solarposition(pd.to_datetime(times_s, unit="s", utc=True), *place)
        for time_s, row in zip(times_s.tolist(), spa.itertuples(), strict=True):
            if abs(row.elevation + 0.83337) > 0.02:  # there the SPA's refraction switches off, with a jump of 0.6°
                cosine = np.dot(
                    sun_position(time_s, *place).vector, SunPosition(row.azimuth, row.apparent_elevation).vector
                )
                assert cosine > np.cos(np.radians(0.02))


def test_sunrise_is_north_east_in_summer_and_toward_noon_in_polar_night():
    assert next_sunrise(NOON_S + 11 * 3600, 55.79, 12.53).azimuth_deg == pytest.approx(44, abs=1.5)
    assert next_sunrise(NOON_S + 183 * 86400 + 7200, 78.2, 15.6).azimuth_deg == pytest.approx(180, abs=1)
