"""Net energy over the best possible, on each measured day."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.data import ABSENT, measured_days, site_of
from edge.config import Config
from edge.files.weather import read_weather
from edge.simulation.climate import sample_spans
from edge.simulation.compare import Outcome, compare

TARGET_PCT = 99.0
FAULTS = {"heading_error_deg": 10, "lean_error_deg": 3, "ldr_gain_spread": 0.15, "ldr_gamma_spread": 0.05}
# Each rig's node keys and simulation keys. The target is for a true mount and matched LDRs.
TARGETED: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "pyramid": ({}, {}),
    "baffle": ({"sensor": {"head": "baffle"}}, {}),
    "flat": ({"sensor": {"head": "flat"}}, {}),
    "single axis": ({"mount": {"kind": "single", "ground_coverage_ratio": 0.35}}, {}),
}
RIGS = TARGETED | {
    "flat, LDRs alone": ({"sensor": {"head": "flat"}}, {"ldrs_only": True}),
    "the same, air temperature set": ({"sensor": {"head": "flat"}}, {"ldrs_only": True}),
    "pyramid, faults": ({}, FAULTS),
}


def run_day(day: Path, rig: str) -> dict[str, Outcome]:
    node, simulation = RIGS[rig]
    node = {"id": 1, "panel": {"module": "Canadian Solar Inc. CS6K-275M"}, **node}
    weather, site = read_weather(day), site_of(day)
    if rig.endswith("air temperature set"):  # as an owner might, to the nearest 5 °C
        site["air_temp_c"] = 5 * round(weather.values["temp_air"][weather.values["ghi"] > 50].mean() / 5)
    config = Config.model_validate({"site": site, "node": [node], "simulation": simulation})
    return compare(config, config.node[0], weather, sample_spans(weather, config.site))


def share_pct(outcomes: dict[str, Outcome], strategy: str) -> float:
    return 100 * outcomes[strategy].net_wh / outcomes["best-possible"].net_wh


def report() -> bool:
    if not (days := measured_days()):
        print(f"Cannot measure the harvest: {ABSENT}")
        return False
    with ProcessPoolExecutor() as pool:
        jobs = {(day, rig): pool.submit(run_day, day, rig) for day in days for rig in RIGS}
    results = {key: job.result() for key, job in jobs.items()}

    strategies = ("sunward", "computed-sun", "ldr-difference", "fixed")
    for rig in ("pyramid", "pyramid, faults"):
        print(f"\n{rig}: share of the best possible, and motor travel")
        _head(["best possible", *strategies])
        for day in days:
            outcomes = results[day, rig]
            cells = [f"{share_pct(outcomes, name):.2f}% ({outcomes[name].travel_deg:,.0f}°)" for name in strategies]
            print("|", " | ".join([day.stem, f"{outcomes['best-possible'].net_wh:,.0f} Wh", *cells]), "|")
    others = [rig for rig in RIGS if not rig.startswith("pyramid")]
    print("\nSunward on other rigs")
    _head(others)
    for day in days:
        print("|", " | ".join([day.stem, *(f"{share_pct(results[day, rig], 'sunward'):.2f}%" for rig in others)]), "|")
    worst_pct = min(share_pct(results[day, rig], "sunward") for day in days for rig in TARGETED)
    print(f"\nWorst day of {', '.join(TARGETED)}: {worst_pct:.2f}% (target: at least {TARGET_PCT}%)")
    return worst_pct >= TARGET_PCT


def _head(columns: list[str]) -> None:
    print("|", " | ".join(["day", *columns]), "|")
    print("|---" * (len(columns) + 1) + "|")
