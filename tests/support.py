"""What many tests share: a config, the installed command, and waiting."""

import json
import subprocess
from pathlib import Path

import pytest

from benchmarks.data import ABSENT, DATA, measured_days
from benchmarks.gateway import free_port as free_port
from benchmarks.gateway import wait_for as wait_for
from benchmarks.timing import SUNWARD

ROOT = Path(__file__).parents[1]
LABEL = {"isc_a": 9.31, "voc_v": 38.3, "imp_a": 8.8, "vmp_v": 31.3, "cells": 60}
LYNGBY = {"latitude": 55.79, "longitude": 12.53}
LIT = {"voltage_v": 30, "current_a": 8}
NOON_S = 1782039600  # 2026-06-21T11:00:00Z, close to solar noon in Lyngby

CONFIG = """\
gateway = "shed"

[site]
latitude = 55.79
longitude = 12.53

[[node]]
id = 1
name = "roof"

[node.panel]
isc_a = 9.31
voc_v = 38.3
imp_a = 8.8
vmp_v = 31.3
cells = 60
"""

SECOND_NODE = CONFIG[CONFIG.index("[[node]]") :].replace("id = 1", "id = 2").replace("roof", "barn")

needs_data = pytest.mark.skipif(not (DATA / "curves").is_dir(), reason=ABSENT)


def each_measured_day(*words):
    """Those whose names have one of these words. The harvest benchmark runs them all."""
    days = [day for day in measured_days() if any(word in day.name for word in words)]
    absent = [pytest.param(None, marks=pytest.mark.skip(reason=ABSENT))]
    return pytest.mark.parametrize("day", days or absent, ids=lambda day: day and day.stem)


def sunward(*arguments, status=0, **options):
    done = subprocess.run([SUNWARD, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def reading(second=0, **more):
    return {"node": 1, "time": NOON_S + second, "ldr": [690, 684, 671, 668], **more}
