"""Whole processes, timed."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

SUNWARD = str(Path(sys.executable).with_name("sunward"))


class Run(NamedTuple):
    seconds: float
    peak_mb: float
    lines: list[str]


def run(*command: object) -> Run:
    start_s = time.perf_counter()
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed.")
    return Run(time.perf_counter() - start_s, usage.ru_maxrss / 1024, output.splitlines())
