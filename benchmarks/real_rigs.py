"""Net energy on rigs as people build them, with the config that an owner would write."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.data import WEATHER, NoDataError, site_of, table
from benchmarks.harvest import aim_pct, simulate
from edge.files.weather import read_weather
from edge.simulation.compare import StrategyResult

_SEEDS = range(101, 103)  # the trust was tuned on seeds 1 to 6, and the cost of a move on Lyngby's July
DAYS = (
    ("tucson_2018-10-18_clear", "clear"),
    ("bumbuna_2021-11-03_broken", "broken"),
    ("lyngby_2017-06-21_broken", "broken"),
    ("lyngby_2017-06-30_overcast", "overcast"),
)
_BELOW_COMPUTED_SUN_PCT, _MOST_TRAVEL_DEG, _MOST_STARTS = 0.1, 3000, 300
_REAL_LDRS = {
    "ldr_gain_spread": 0.33,  # 2:1 between the ends
    "ldr_gamma": 0.65,
    "ldr_gamma_spread": 0.15,
    "ldr_drift_per_c": 0.005,
    "ldr_fatigue": 0.15,
}
_SERVOS = {"motor_zero_deg": 4.0, "motor_scale_error": 0.1, "motor_play_deg": 2.0, "horizon_deg": 5.0}


class Rig(NamedTuple):
    """The faults of a rig, and for each sky, the share of the best possible energy that it should get."""

    faults: dict[str, Any]
    targets_pct: dict[str, float]


RIGS = {
    "ideal": Rig({}, {"broken": 99.3}),
    "half scale 1 W/m²": Rig({"ldr_half_scale_w_m2": 1}, {"clear": 99.5}),
    "half scale 30 W/m²": Rig({"ldr_half_scale_w_m2": 30}, {"clear": 99.5}),
    "half scale 1,500 W/m²": Rig({"ldr_half_scale_w_m2": 1500}, {"clear": 99.5}),
    "snow on the head": Rig({"ldr_cover": [0.92] * 4, "ldr_cover_hours": [0, 12]}, {"clear": 99.3}),
    "a leaf on two LDRs": Rig({"ldr_cover": [0.85, 0, 0.85, 0], "ldr_cover_hours": [10, 11]}, {"clear": 99.3}),
    "real LDRs": Rig(_REAL_LDRS, {"clear": 99.85, "broken": 99.2, "overcast": 99.2}),
    "real LDRs alone, on servos": Rig(_REAL_LDRS | _SERVOS | {"ldrs_only": True}, {"clear": 98.5}),
    "bowed actuators": Rig({"motor_bow_deg": 5.0}, {}),
}


def faults(rig: str, seed: int) -> dict[str, Any]:
    """Odd seeds stand crooked, and even ones straight, where the computed sun is hardest to beat."""
    rng, keys = np.random.default_rng([seed, 17]), dict(RIGS[rig].faults)
    if "ldr_fatigue" in keys:
        keys |= {"ldr_lean_deg": rng.uniform(22, 38), "ldr_half_scale_w_m2": 300 * 4 ** rng.uniform(-1, 1)}
    if "motor_zero_deg" in keys:
        keys |= {key: keys[key] * rng.choice([-1, 1]) for key in ("motor_zero_deg", "motor_scale_error")}
    crooked = {"heading_error_deg": rng.choice([-1, 1]) * rng.uniform(5, 10), "lean_error_deg": 3.0}
    return {"seed": seed, "ldr_gain_spread": 0.15, "ldr_gamma_spread": 0.05, **(crooked if seed % 2 else {}), **keys}


def run_day(day: Path, rig: str, seed: int) -> dict[str, StrategyResult]:
    return simulate(site_of(day), read_weather(day), {}, faults(rig, seed))


def run_days(
    run: Callable[[Path, str, Any], Any], rigs: Iterable[str], draws: Sequence[Any]
) -> dict[tuple[str, str], list[Any]]:
    """The result of each draw, by its rig and its day's name."""
    if not all((WEATHER / f"{name}.csv").exists() for name, _ in DAYS):
        raise NoDataError
    with ProcessPoolExecutor() as pool:
        jobs = {
            (rig, name): [pool.submit(run, WEATHER / f"{name}.csv", rig, draw) for draw in draws]
            for rig in rigs
            for name, _ in DAYS
        }
    return {key: [job.result() for job in each] for key, each in jobs.items()}


def report() -> bool:
    results = run_days(run_day, RIGS, _SEEDS)
    met, rows, bounds = True, [], []
    for rig, (_, targets_pct) in RIGS.items():
        rows.append([rig])
        every = []
        for name, sky in DAYS:
            every += (runs := results[rig, name])
            ours, computed = (np.mean([aim_pct(run, each) for run in runs]) for each in ("sunward", "computed-sun"))
            missed = ours < targets_pct.get(sky, 0)
            met &= not missed
            target = f", {'misses' if missed else 'meets'} {targets_pct[sky]}" if sky in targets_pct else ""
            rows[-1].append(f"{ours:.2f} ({computed:.2f}){target}")
        lead = min(aim_pct(run, "sunward") - aim_pct(run, "computed-sun") for run in every)
        travel_deg, starts = (max(getattr(run["sunward"], key) for run in every) for key in ("travel_deg", "starts"))
        met &= lead >= -_BELOW_COMPUTED_SUN_PCT and travel_deg <= _MOST_TRAVEL_DEG and starts <= _MOST_STARTS
        bounds.append([rig, f"{lead:+.2f}", f"{travel_deg:,.0f}°", str(starts)])
    table("Real rigs: % of the best possible (the computed sun's)", ["rig", *(name for name, _ in DAYS)], rows)
    limits = f"-{_BELOW_COMPUTED_SUN_PCT}, {_MOST_TRAVEL_DEG:,}° and {_MOST_STARTS}"
    table(f"The worst run (targets: {limits})", ["rig", "lead over the computed sun", "travel", "starts"], bounds)
    return bool(met)
