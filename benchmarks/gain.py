"""The gain over a fixed panel that the page shows, against the simulator's truth."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.data import NoDataError, measured_days, site_of, table
from benchmarks.harvest import RIGS, faults
from benchmarks.monitored_node import MonitoredNode
from edge.estimation.fixed_mount import FixedMountEstimate
from edge.files.weather import read_weather
from edge.simulation.baselines import fixed_irradiance_w_m2
from edge.simulation.sky import skies

_RIGS = ("pyramid", "baffle", "flat", "pyramid alone", "single axis")
_STEP_S = 30.0
_MOST_POINTS = 10.0  # clear days gain about 40%, and clouded ones 15%: the page must at least tell those apart


def gains_pct(day: Path, mount: str) -> tuple[float, float]:
    """Estimated and true, from a cold start, before the motors' energy."""
    node, simulation = RIGS[mount]
    monitored, weather = MonitoredNode(site_of(day), node, faults(3) | simulation), read_weather(day)
    site, truth = monitored.config.site, monitored.node
    fixed = FixedMountEstimate(site, monitored.controller.mount)
    ours = estimated = true_ours = true_fixed = 0.0
    for sky in skies(weather, site, *weather.time_s[[0, -1]], _STEP_S):
        true_fixed += truth.module.peak_power_w(fixed_irradiance_w_m2(site, truth.mount, sky), sky).sum()
        for index in (sky.sun[:, 2] > -0.1).nonzero()[0]:
            power_w = monitored.step(sky.instant(index), _STEP_S)
            true_ours += truth.power_w
            if (fixed_w := fixed.power_w(power_w, monitored.controller.estimate, None)) is not None:
                ours, estimated = ours + power_w, estimated + fixed_w
    return 100 * (ours / estimated - 1), 100 * (true_ours / true_fixed - 1)


def report() -> bool:
    if not (days := measured_days()):
        raise NoDataError
    with ProcessPoolExecutor() as pool:
        jobs = {day: [pool.submit(gains_pct, day, mount) for mount in _RIGS] for day in days}
    rows = [[day.stem, *("{:+.0f}% ({:+.0f}%)".format(*job.result()) for job in jobs[day])] for day in days]
    table(f"The gain over a fixed panel: estimated (true; target: within {_MOST_POINTS:g})", ["day", *_RIGS], rows)
    return all(abs(job.result()[0] - job.result()[1]) <= _MOST_POINTS for each in jobs.values() for job in each)
