"""Calls and whole processes, timed."""

import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from timeit import timeit
from typing import NamedTuple

SUNWARD = str(Path(sys.executable).with_name("sunward"))
_WATCH_EVERY = 500  # lines of output


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    lines: list[str]


def best_s(contenders: dict[str, tuple[Callable[[], object], int]], rounds: int) -> dict[str, float]:
    """Seconds a call. In turns, keeping each one's best round, so that a busy moment favours nobody."""
    times = [{name: timeit(call, number=n) / n for name, (call, n) in contenders.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in contenders}


def peak_resident_kb(pid: int) -> int:
    """0 once the process has ended."""
    return max(map(int, re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())), default=0)


def run(*command: object) -> Run:
    start_s, lines, peak_kb = time.perf_counter(), [], 0
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        for line in child.stdout:
            # The kernel's own figure at the end would count this process's memory, from before the fork.
            if len(lines) % _WATCH_EVERY == 0:
                peak_kb = max(peak_kb, peak_resident_kb(child.pid))
            lines.append(line)
    if child.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed.")
    return Run(time.perf_counter() - start_s, peak_kb / 1024, lines)
