"""One maximum power point against pvlib's, and the paper's table 1 by Differential Search."""

from dataclasses import astuple

from pvlib.pvsystem import max_power_point

from benchmarks.timing import best_s
from edge.fitting.datasheet import fit_label
from edge.pv import Label, Panel

TARGET_RATIO = 100
TARGET_EQ_8 = 1e-4
SEEDS = 30


def report() -> bool:
    panel = Panel.from_label(Label(9.31, 38.3, 8.8, 31.3, 60))
    circuits = [panel.at(w_m2, temp_c) for w_m2 in (50.0, 300.0, 640.0, 1000.0) for temp_c in (0.0, 25.0, 60.0)]
    arguments = [astuple(circuit) for circuit in circuits]
    contenders = {
        "sunward": (lambda: [circuit.max_power_point() for circuit in circuits], 500),
        "brentq": (lambda: [max_power_point(*five) for five in arguments], 4),
        "newton": (lambda: [max_power_point(*five, method="newton") for five in arguments], 4),
    }
    best_us = {name: 1e6 * time_s / len(circuits) for name, time_s in best_s(contenders, 9).items()}
    ratio = min(best_us["brentq"], best_us["newton"]) / best_us["sunward"]
    print("One maximum power point:", ", ".join(f"{name} {time_us:.1f} µs" for name, time_us in best_us.items()))
    print(f"  {ratio:.0f} times faster than pvlib's faster method (target: at least {TARGET_RATIO})")

    table_1 = Label(3.14, 19.29, 2.83, 12.57, 32)
    worst = max(fit_label(table_1, "ds", seed).summary()["normalised_error"] for seed in range(SEEDS))
    print(f"Table 1 by DS, eq. 8, worst of {SEEDS} seeds: {worst:.1e} (target: below {TARGET_EQ_8:.0e})")
    return ratio >= TARGET_RATIO and worst < TARGET_EQ_8
