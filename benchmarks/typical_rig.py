"""The rig of a bare `sunward simulate`, over many draws of its LDRs and its lean, against every rival."""

from concurrent.futures import ProcessPoolExecutor
from datetime import date
from typing import NamedTuple

import numpy as np

from benchmarks.data import WEATHER, NoDataError, site_of, table
from benchmarks.harvest import share_pct, simulate
from edge.config import Site
from edge.files.weather import read_weather
from edge.simulation import climate
from edge.simulation.compare import StrategyResult
from edge.simulation.scenario import DEMO
from edge.simulation.typical_rig import TYPICAL_RIG

_TRACKERS = ("sunward", "computed-sun", "ldr-difference", "ldr-trimmed")


class Case(NamedTuple):
    """Some draws under one sky: a measured day's, or else what `simulate` takes for that site and day."""

    seeds: range
    site: dict[str, float] = DEMO["site"]
    day: date | None = None
    measured: str | None = None


CASES = {
    "a bare `simulate`": Case(range(1)),
    "the same day, other draws": Case(range(1, 13)),
    "Sydney, cloudless": Case(range(1, 4), {"latitude": -33.87, "longitude": 151.21}),
    "9° N, cloudless, sun overhead": Case(range(1, 4), {"latitude": 8.9, "longitude": -11.7}),
    "Greensboro, some cloud": Case(range(1, 4), day=date(2021, 7, 8)),
    "Lyngby, broken": Case(range(1, 4), measured="lyngby_2017-06-21_broken.csv"),
    "Bumbuna, broken": Case(range(1, 4), measured="bumbuna_2021-11-03_broken.csv"),
}


def run_day(case: Case, seed: int) -> dict[str, StrategyResult]:
    faults = TYPICAL_RIG | {"seed": seed}
    if case.measured:
        return simulate(site_of(WEATHER / case.measured), read_weather(WEATHER / case.measured), {}, faults)
    weather, sunny_day, _ = climate.default_weather(Site(**case.site))
    return simulate(case.site, weather, {}, faults, case.day or sunny_day)


def report() -> bool:
    cases = {name: case for name, case in CASES.items() if not case.measured or (WEATHER / case.measured).exists()}
    with ProcessPoolExecutor() as pool:
        jobs = {name: [pool.submit(run_day, case, seed) for seed in case.seeds] for name, case in cases.items()}
    met, rows = True, []
    for name, each in jobs.items():
        runs = [job.result() for job in each]
        shares_pct = np.array([[share_pct(run, tracker) for tracker in _TRACKERS] for run in runs])
        starts = np.mean([[run[tracker].starts for tracker in _TRACKERS] for run in runs], axis=0)
        means_pct, firsts = shares_pct.mean(axis=0), int((shares_pct.argmax(axis=1) == 0).sum())
        met &= means_pct.argmax() == 0
        cells = (f"{pct:.2f} ({count:,.0f})" for pct, count in zip(means_pct, starts, strict=True))
        rows.append([name, *cells, f"{firsts} of {len(runs)}"])
    title = "The typical rig: % of the best possible, and starts (target: Sunward's mean is the highest)"
    table(title, ["sky", *_TRACKERS, "Sunward first"], rows)
    if cases != CASES:
        raise NoDataError
    return bool(met)
