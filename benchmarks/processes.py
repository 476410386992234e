"""Whole processes, timed."""

import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

SUNWARD = str(Path(sys.executable).with_name("sunward"))
_WATCH_EVERY = 500  # lines of output


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    lines: list[str]


def run(*command: object) -> Run:
    start_s, lines, peak_kb = time.perf_counter(), [], 0
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        for line in child.stdout:
            # The kernel's own figure at the end would count this process's memory, from before the fork.
            if len(lines) % _WATCH_EVERY == 0:
                status = Path(f"/proc/{child.pid}/status").read_text()
                peak_kb = max([peak_kb, *map(int, re.findall(r"VmHWM:\s*(\d+)", status))])
            lines.append(line)
    if child.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed.")
    return Run(time.perf_counter() - start_s, peak_kb / 1024, lines)
