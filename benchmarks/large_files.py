"""`sunward fit` on large files of each layout: its memory over the file's size, and its time over a quarter's."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
from pvlib import pvsystem

from benchmarks.data import table
from benchmarks.timing import SUNWARD

_MEMORY_TARGET = 10.0  # times the file's size
_TIME_TARGET = 6.0  # for four times the file: in proportion is 4, and quadratic is 16
_SMALL = 400  # points of the file that measures the start-up
_PANEL = {"I_L_ref": 9.32, "I_o_ref": 2e-10, "R_s": 0.27, "R_sh_ref": 350.0, "a_ref": 1.56, "alpha_sc": 0.004}
# A child's peak counts its parent's memory from before the fork, so a small process stands between.
_METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(status, used.ru_maxrss * 1024, used.ru_utime + used.ru_stime)
"""

Lines = Callable[[int], Iterator[str]]  # a file's lines, for a number of points


class Usage(NamedTuple):
    status: int
    peak_bytes: int
    cpu_s: float


def usage(*arguments: object) -> Usage:
    command = [sys.executable, "-c", _METER, SUNWARD, "fit", *map(str, arguments), "--json"]
    status, peak_bytes, cpu_s = subprocess.check_output(command, text=True).split()
    return Usage(int(status), int(peak_bytes), float(cpu_s))


def _sweep(points: int, w_m2: float = 1000.0, temp_c: float = 25.0) -> tuple[np.ndarray, np.ndarray]:
    five = pvsystem.calcparams_desoto(w_m2, temp_c, **_PANEL)
    coarse_v = np.linspace(0, pvsystem.v_from_i(0.0, *five), min(points, 2000))
    volts = np.linspace(0, coarse_v[-1], points)
    amps = np.interp(volts, coarse_v, pvsystem.i_from_v(coarse_v, *five))
    return volts, amps + 1e-5 * w_m2 * np.random.default_rng(points).normal(size=points)


def _curves(points: int, each: int, kinds: int = 9) -> Iterator[tuple[int, float, float, list[str], list[str]]]:
    """Number, irradiance, temperature, voltages and currents; in that many kinds of conditions."""
    conditions = [(w_m2, temp_c) for w_m2 in (300, 650, 1000) for temp_c in (15, 35, 55)]
    sweeps = [[[f"{value:.3f}" for value in values] for values in _sweep(each, *pair)] for pair in conditions]
    for number in range(points // each):
        yield number, *conditions[number % kinds], *sweeps[number % kinds]


def _one(form: str = "{:.4f},{:.3f}", change: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None) -> Lines:
    def lines(points: int) -> Iterator[str]:
        volts, amps = _sweep(points)
        yield "voltage_v,current_a"
        yield from map(form.format, volts, change(volts, amps) if change else amps)

    return lines


def _with_outliers(volts: np.ndarray, amps: np.ndarray) -> np.ndarray:
    return amps - 2 * (np.arange(amps.size) % 97 == 50)


def _stepped(volts: np.ndarray, amps: np.ndarray) -> np.ndarray:
    return np.minimum(amps, amps - 4 * np.clip(volts - 20, 0, 1) + 4 * (1 - amps / amps[0]))


def _named(each: int, kinds: int = 9) -> Lines:
    def lines(points: int) -> Iterator[str]:
        yield "curve,voltage_v,current_a"
        for number, _, _, volts, amps in _curves(points, each, kinds):
            yield from map(f"{number},{{}},{{}}".format, volts, amps)

    return lines


def _side_by_side(points: int) -> Iterator[str]:
    curves = list(_curves(points, 400))
    yield ",".join(f"V{number} (V),I{number} (A)" for number, *_ in curves)
    yield from map(",".join, zip(*(series for curve in curves for series in curve[3:]), strict=True))


def _packed(each: int) -> Lines:
    def lines(points: int) -> Iterator[str]:
        yield "irradiance_w_m2,cell_temp_c,ivdf"
        for _, w_m2, temp_c, volts, amps in _curves(points, each):
            yield f"{w_m2},{temp_c},V*I#" + "#".join(map("{}*{}".format, volts, amps))

    return lines


def _in_rows(points: int) -> Iterator[str]:
    for *_, volts, amps in _curves(points, 200):
        yield from (",".join(["U (V)", *volts]), ",".join(["I (A)", *amps]))


def _ivcurves(points: int) -> Iterator[str]:
    volts, amps = (values.round(4).tolist() for values in _sweep(points))
    yield json.dumps({"IV Curves": [{"Voltages": volts, "Currents": amps}]})


def _key_points(points: int) -> Iterator[str]:
    w_m2, temp_c = np.random.default_rng(0).uniform((200, 10), (1100, 60), (_SMALL, 2)).T
    found = pvsystem.singlediode(*pvsystem.calcparams_desoto(w_m2, temp_c, **_PANEL))
    columns = w_m2, temp_c, *(found[key] for key in ("i_sc", "v_oc", "i_mp", "v_mp"))
    yield "irradiance_w_m2,cell_temp_c,isc_a,voc_v,imp_a,vmp_v"
    yield from [*map("{:.0f},{:.1f},{:.3f},{:.2f},{:.3f},{:.2f}".format, *columns)] * (points // _SMALL)


def _inverter(points: int) -> Iterator[str]:
    dc_w = np.random.default_rng(0).uniform(15, 300, points)
    yield "dc_power_w,ac_power_w"
    yield from map("{:.1f},{:.1f}".format, dc_w, 0.97 * dc_w - 2)


# Each with its lines, its points, and the flags. The first is 40 MB; smaller files leave less room for fixed costs.
CASES: dict[str, tuple[Lines, int, tuple[str, ...]]] = {
    "One curve": (_one(), 2_900_000, ()),
    "One curve in short rows, with outliers": (_one("{:.1f},{:.2f}", _with_outliers), 1_000_000, ()),
    "One stepped curve": (_one(change=_stepped), 800_000, ()),
    "One curve, two diodes": (_one(), 400_000, ("--model", "double-diode")),
    "One curve, `online`, drawn": (_one(), 2_900_000, ("--method", "online", "--plot", "fit.png")),
    "One curve, `de-soto`": (_one(), 800_000, ("--model", "de-soto")),
    "One curve in JSON": (_ivcurves, 2_400_000, ()),
    "One curve in a workbook": (_one(), 300_000, ()),
    "Curves of 20 points, saved": (_named(20), 400_000, ("--save", "fits.json")),
    "Curves of 200 points, pooled": (_named(200, kinds=1), 800_000, ("--pool",)),
    "Curves side by side": (_side_by_side, 800_000, ()),
    "Curves in rows": (_in_rows, 800_000, ()),
    "Packed curves of 12 points": (_packed(12), 300_000, ()),
    "Packed curves, `de-soto`": (_packed(100), 800_000, ("--model", "de-soto")),
    "Key points, `de-soto`": (_key_points, 300_000, ("--model", "de-soto")),
    "An inverter's powers": (_inverter, 800_000, ("--model", "inverter")),
}


def _write(path: Path, lines: Iterator[str], as_workbook: bool) -> None:
    if not as_workbook:
        with path.open("w") as file:
            file.writelines(line + "\n" for line in lines)
        return
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(next(lines).split(","))
    for row, line in enumerate(lines, 2):
        sheet.append([*map(float, line.split(","))])
        sheet.row_dimensions[row].height = 12.8  # as LibreOffice writes for every row
    book.save(path)


def report(names: tuple[str, ...] = tuple(CASES)) -> bool:
    rows, met = [], True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        for name in names:
            lines, points, flags = CASES[name]
            runs = []
            for count in (2 * _SMALL, points // 4, points):
                _write(path, lines(count), "workbook" in name)
                arguments = path, *(Path(folder, flag) if "." in flag else flag for flag in flags)
                tries = [usage(*arguments) for _ in range(1 if count == points else 2)]  # short runs are the noisier
                runs.append(min(tries, key=lambda run: run.cpu_s))
            (idle, quarter, whole), size = runs, path.stat().st_size
            memory_x = (whole.peak_bytes - idle.peak_bytes) / size
            time_x = (whole.cpu_s - idle.cpu_s) / (quarter.cpu_s - idle.cpu_s)
            met &= not any(run.status for run in runs) and memory_x <= _MEMORY_TARGET and 0 < time_x <= _TIME_TARGET
            figures = f"{size / 1e6:.0f}", f"{memory_x:.1f}×", f"{whole.cpu_s:.0f}", f"{time_x:.1f}×"
            rows.append([name + ", FAILED" * bool(whole.status), *figures])
        with path.open("w") as file:
            file.truncate(100_000_001)
        refused, idle = usage(path), usage(Path(folder, "absent"))
    headings = ["file", "MB", "memory over its size", "CPU s", "time over a quarter's"]
    table(f"Large files, less the start-up (targets: {_MEMORY_TARGET:g}× and {_TIME_TARGET:g}×)", headings, rows)
    extra_mb, slower = (refused.peak_bytes - idle.peak_bytes) / 1e6, refused.cpu_s / idle.cpu_s
    print(f"\nA file over the limit, against a missing one: {slower:.1f} times the time, {extra_mb:+.0f} MB")
    return met and refused.status == 2 and extra_mb < 5
