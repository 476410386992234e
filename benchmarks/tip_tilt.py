"""A crooked tip-tilt mount's net energy over the best possible: in the tropics, in the south, and on measured days."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pvlib

from benchmarks.data import measured_days, site_of, table
from benchmarks.harvest import aim_pct, faults, simulate
from edge.config import Site
from edge.files.weather import Weather, read_weather
from edge.simulation import climate
from edge.simulation.compare import StrategyResult

SEEDS = (1, 2)  # the mount is turned 10° each way
CLEAR_TARGET_PCT, CLOUDY_TARGET_PCT = 99.7, 99.3  # as for two axes
JUNE, DECEMBER = date(2021, 6, 21), date(2021, 12, 21)
# Each has its latitude, its longitude, and the ranges that a builder there might give it.
PLACES: dict[str, tuple[float, float, dict[str, Any]]] = {
    "Nairobi, 1° S": (-1.29, 36.82, {"pitch_range_deg": (-45, 45)}),
    "Darwin, 12° S": (-12.46, 130.84, {"pitch_range_deg": (-30, 60)}),
    "Sydney, 34° S": (-33.87, 151.21, {"pitch_range_deg": (0, 65), "roll_range_deg": (-50, 50)}),
}


def clear_day(site: Site, day: date) -> Weather:
    time_s = climate.midnight_s(day, site) + np.arange(0, climate.DAY_S + 1, 600)
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude_m)
    sky = place.get_clearsky(pd.to_datetime(time_s, unit="s", utc=True))
    return Weather(time_s, {key: sky[key].to_numpy() for key in ("ghi", "dni", "dhi")})


def run(site: Site, weather: Weather, ranges: dict[str, Any], seed: int) -> dict[str, StrategyResult]:
    return simulate(
        site, weather, {"mount": {"kind": "tip-tilt", **ranges}, "sensor": {"labels": "axis"}}, faults(seed)
    )


def report() -> bool:
    cases = [
        (f"{name}, {day:%B}, clear", site, clear_day(site, day), ranges)
        for name, (latitude, longitude, ranges) in PLACES.items()
        for site in [Site(latitude=latitude, longitude=longitude)]
        for day in (JUNE, DECEMBER)
    ]
    cases += [(day.stem, Site(**site_of(day)), read_weather(day), {}) for day in measured_days()]
    rows, met = [], True
    for name, site, weather, ranges in cases:
        runs = [run(site, weather, ranges, seed) for seed in SEEDS]
        means = [
            np.mean([aim_pct(each, who) for each in runs]) for who in ("sunward", "computed-sun", "ldr-difference")
        ]
        target_pct = CLEAR_TARGET_PCT if "clear" in name else CLOUDY_TARGET_PCT
        met &= means[0] >= target_pct
        travel_deg = np.mean([each["sunward"].travel_deg for each in runs])
        rows.append([name, f"{target_pct}%", *(f"{mean:.2f}%" for mean in means), f"{travel_deg:,.0f}°"])
    table("Tip-tilt mount", ["day", "target", "sunward", "computed-sun", "ldr-difference", "sunward's travel"], rows)
    return bool(met)
