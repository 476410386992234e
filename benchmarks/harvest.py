"""Net energy over the best possible, on each measured day and with faults that the controller is not told of."""

from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import PANEL, NoDataError, measured_days, site_of, table
from edge.cli.plots import plot_comparison
from edge.config import Config, Site
from edge.files.weather import Weather, read_weather
from edge.simulation import climate
from edge.simulation.compare import StrategyResult, compare
from edge.simulation.scenario import DEMO

SEEDS = range(1, 7)
_OTHER_SEEDS = 2
WINTER = Path("greensboro_01-29_winter_clear")  # a day of pvlib's typical year, since none of the measured ones is
_PLOT = Path(__file__).parents[1] / "build" / "broken-cloud.png"
_BELOW_COMPUTED_SUN_PCT = 0.1
# Each rig's node keys and simulation keys.
RIGS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "pyramid": ({}, {}),
    "baffle": ({"sensor": {"head": "baffle"}}, {}),
    "flat": ({"sensor": {"head": "flat"}}, {}),
    "pyramid alone": ({}, {"ldrs_only": True}),
    "flat alone": ({"sensor": {"head": "flat"}}, {"ldrs_only": True}),
    "one LDR stuck": ({}, {"ldr_fault": "stuck"}),
    "single axis": ({"mount": {"kind": "single", "ground_coverage_ratio": 0.35}}, {}),
}


def faults(seed: int) -> dict[str, Any]:
    """Seeds 1 and 2 have the largest heading errors, and all have the largest lean."""
    heading_deg = {1: 10.0, 2: -10.0}.get(seed, np.random.default_rng(seed).uniform(-10, 10))
    spreads = {"ldr_gain_spread": 0.15, "ldr_gamma_spread": 0.05}
    return {"seed": seed, "heading_error_deg": heading_deg, "lean_error_deg": 3, **spreads}


def target_pct(day: Path) -> float:
    return 99.5 if "winter" in day.name else 99.7 if "clear" in day.name else 99.3


def simulate(
    site: object, weather: Weather, node: dict[str, Any], simulation: dict[str, Any], day: date | None = None
) -> dict[str, StrategyResult]:
    """One node from a cold start, through that day or else all of the weather. The rest are a config's tables."""
    nodes = [{"id": 1, "panel": PANEL, **node}]
    config = Config.model_validate({"site": site, "node": nodes, "simulation": simulation})
    return compare(config, config.node[0], weather, [climate.span(weather, config.site, day, day and 1)])


def run_day(day: Path, rig: str, seed: int, plot: Path | None = None) -> dict[str, StrategyResult]:
    (node, simulation), site = RIGS[rig], Site(**DEMO["site"] if day == WINTER else site_of(day))
    weather = climate.default_weather(site)[0] if day == WINTER else read_weather(day)
    outcomes = simulate(site, weather, node, faults(seed) | simulation, date(2021, 1, 29) if day == WINTER else None)
    if plot:
        plot.parent.mkdir(exist_ok=True)
        plot_comparison({day.stem: outcomes}, site, plot)
    return outcomes


def share_pct(outcomes: dict[str, StrategyResult], strategy: str) -> float:
    """With the voltage that the strategy chose."""
    return 100 * outcomes[strategy].net_wh / outcomes["best-possible"].net_wh


def aim_pct(outcomes: dict[str, StrategyResult], strategy: str) -> float:
    """At the true maximum power point, as the baselines always are."""
    return 100 * outcomes[strategy].aimed_net_wh / outcomes["best-possible"].net_wh


def report() -> bool:
    if not measured_days():
        raise NoDataError
    days = sorted([*measured_days(), WINTER], key=lambda day: (-target_pct(day), "overcast" in day.name))
    with ProcessPoolExecutor() as pool:
        plotted = pool.submit(run_day, next(day for day in days if "broken" in day.name), "pyramid", SEEDS[0], _PLOT)
        jobs = {
            (day, rig): [pool.submit(run_day, day, rig, seed) for seed in SEEDS[: _OTHER_SEEDS if index else None]]
            for index, rig in enumerate(RIGS)
            for day in days
        }
    plotted.result()
    results = {key: [job.result() for job in each] for key, each in jobs.items()}
    print(f"The plot is in {_PLOT}.")
    return all([_report_pyramid(days, results), _report_others(days, results)])


def _report_pyramid(days: list[Path], results: dict[tuple[Path, str], list[dict[str, StrategyResult]]]) -> bool:
    rows, met, baselines = [], True, ("computed-sun", "ldr-difference", "fixed")
    for day in days:
        runs = results[day, "pyramid"]
        ours = [aim_pct(run, "sunward") for run in runs]
        met &= np.mean(ours) >= target_pct(day)
        cells = [f"{target_pct(day)}%", f"{np.mean(ours):.2f}% ({min(ours):.2f}%)"]
        cells += [f"{np.mean([share_pct(run, name) for run in runs]):.2f}%" for name in ("sunward", *baselines)]
        rows.append([day.stem, *cells, f"{np.mean([run['sunward'].travel_deg for run in runs]):,.0f}°"])
    headings = ["day", "target", "sunward", "with its own voltage", *baselines, "sunward's travel"]
    table("Pyramid head: mean (worst)", headings, rows)
    return bool(met)


def _report_others(days: list[Path], results: dict[tuple[Path, str], list[dict[str, StrategyResult]]]) -> bool:
    others, rows, least = list(RIGS)[1:], [], np.inf
    for day in days:
        rows.append([day.stem])
        for rig in others:
            runs = results[day, rig]
            lead = min(aim_pct(run, "sunward") - aim_pct(run, "computed-sun") for run in runs)
            rows[-1].append(f"{np.mean([aim_pct(run, 'sunward') for run in runs]):.2f}% ({lead:+.2f})")
            least = least if rig == "single axis" else min(least, lead)
    table("Other rigs: mean (least lead over the computed sun; target for two axes: -0.1)", ["day", *others], rows)
    alone = [np.mean([share_pct(run, "sunward") for run in results[day, "flat alone"]]) for day in days]
    print(f"\nFlat LDRs alone, with a voltage from a guessed temperature: {min(alone):.1f}% to {max(alone):.1f}%")
    return bool(least >= -_BELOW_COMPUTED_SUN_PCT)
