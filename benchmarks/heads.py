"""Net energy on a crooked mount with other heads than the Uno's, and with none."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.data import PANEL, site_of, table
from benchmarks.harvest import aim_pct, share_pct, simulate
from benchmarks.real_rigs import DAYS, run_days
from edge.files.weather import read_weather

_HEADINGS_DEG = (8.0, -5.0)  # a compass that was not corrected for declination; each leans 3° as well
_AS_THE_UNO_PCT = 0.1  # about what two seeds of one rig differ by


class Rig(NamedTuple):
    """A node's keys and the simulator's, and what it should get on a clear day; None for as much as the Uno's head."""

    node: dict[str, Any]
    simulation: dict[str, Any]
    clear_pct: float | None = None


RIGS = {
    "the Uno's head": Rig({}, {}),
    "ESP32, 12 bits": Rig({"sensor": {"full_scale": 4095}}, {}),
    "ADS1115, inverted modules": Rig({"sensor": {"full_scale": 26400, "inverted": True}}, {}),
    "two strings of four panels": Rig({"panel": PANEL | {"series": 4, "parallel": 2}}, {}),
    "no LDRs, with power": Rig({"sensor": {"head": "none"}}, {}, 99.7),
    "no LDRs, a bought controller's power": Rig({"sensor": {"head": "none"}}, {"charge_controller": "mppt"}, 99.7),
    "no sensor at all": Rig({"sensor": {"head": "none"}}, {"ldrs_only": True}, 99.3),
}


def run_day(day: Path, rig: str, heading_deg: float) -> tuple[float, float, float]:
    """Sunward's aim, the same with its own voltage, and the computed sun's aim."""
    node, simulation, _ = RIGS[rig]
    spreads = {"seed": 200 + round(heading_deg), "ldr_gain_spread": 0.15, "ldr_gamma_spread": 0.05}
    faults = {"heading_error_deg": heading_deg, "lean_error_deg": 3, **spreads, **simulation}
    results = simulate(site_of(day), read_weather(day), node, faults)
    return aim_pct(results, "sunward"), share_pct(results, "sunward"), aim_pct(results, "computed-sun")


def report() -> bool:
    means = {key: np.mean(runs, axis=0) for key, runs in run_days(run_day, RIGS, _HEADINGS_DEG).items()}
    met, uno = True, next(iter(RIGS))
    rows = [["the computed sun", *(f"{means[uno, name][2]:.2f}" for name, _ in DAYS)]]
    for rig, (*_, clear_pct) in RIGS.items():
        rows.append([rig])
        for name, sky in DAYS:
            aim, own, _ = means[rig, name]
            target = means[uno, name][0] - _AS_THE_UNO_PCT if clear_pct is None else clear_pct * (sky == "clear")
            met &= aim >= target
            rows[-1].append(f"{aim:.2f} ({own:.2f})" + f", misses {target:.2f}" * bool(aim < target))
    table("Heads: % of the best possible (with its own voltage)", ["rig", *(name for name, _ in DAYS)], rows)
    return bool(met)
