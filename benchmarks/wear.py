"""The daemon over days: what it writes to the card, and whether it grows."""

import os
import select
import time
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from benchmarks.data import table
from benchmarks.gateway import Gateway, gateway, scrape, wait_for
from benchmarks.mppt import config_for
from benchmarks.speed import closed_loop
from edge.messages import Message, encode
from edge.simulation import climate
from edge.storage.downsampling import TIERS
from edge.storage.history import PeriodSummary
from edge.storage.records import NodeRecord
from edge.storage.store import Store

_HOURS, _WEEK_NODES = 4, 3


def minutes(first_hour: float, hours: float) -> list[list[Message]]:
    """A reading a minute, and the sweeps that go with it."""
    config = config_for(1, heading_error_deg=5, series_resistance_factor=1.5)
    weather, day, _ = climate.default_weather(config.site)
    from_s = climate.midnight_s(day, config.site) // 60 * 60 + 3600 * first_hour
    messages = closed_loop(config, weather, (from_s, from_s + 3600 * hours - 60), 60.0)
    return [list(group) for _, group in groupby(messages, lambda message: message.time_s)]


def _converse(rig: Gateway, minute: list[Message], nodes: int) -> None:
    for message in minute:
        for node in range(nodes):
            data, answer = encode(replace(message, node=node)), b""
            while not answer.endswith(b"\n"):
                readable, writable, _ = select.select([rig.port], [rig.port] * bool(data), [])
                data = data[os.write(rig.port, data) :] if writable else data
                answer += os.read(rig.port, 4096) if readable else b""


def _fill(path: Path, nodes: int, until_s: float) -> None:
    """As after two weeks, so that the thinning is at work."""
    with closing(Store(path, nodes, 0.0)) as store:
        for day_s in range(-TIERS[0].rows * 60, 0, 86400):
            values = 600, "tracking", 151.5, 35.2, 812.3, 28.9, 7.62, 220.2, 221.4, 44.1, 230.7, 3.1, 3.67, 1234.5, True
            starts_s = (until_s + day_s + 60 * minute for minute in range(1440))
            summaries = [PeriodSummary(node, 0, at_s, at_s + 60, *values) for at_s in starts_s for node in range(nodes)]
            store.commit({node: NodeRecord(f"node{node}") for node in range(nodes)}, {}, summaries, online=False)
            store.mark_sent(store.unsent(len(summaries)))
        store.commit({}, {}, [], online=False)


def _written_bytes(pid: int) -> int:
    """Less those of temporary files that are removed before they reach the disk."""
    counts = dict(line.split(": ") for line in Path(f"/proc/{pid}/io").read_text().splitlines())
    return int(counts["write_bytes"]) - int(counts["cancelled_write_bytes"])


def written_mb(nodes: int) -> tuple[float, float]:
    """In a day that is all daylight, and the database's size."""
    story = minutes(10, _HOURS)
    with gateway(nodes) as rig:
        _fill(rig.state / "sunward.db", nodes, story[0][0].time_s)
        daemon = rig.start_daemon()
        before = _written_bytes(daemon.pid)

        def commits() -> float:
            return scrape(rig.web_port)["sunward_storage_commits_total", "shed"]

        _converse(rig, story[0], nodes)
        for minute in story[1:]:
            count = commits()
            _converse(rig, minute, nodes)
            wait_for(lambda count=count: commits() > count)  # so that no two minutes share one
        time.sleep(1)
        day_mb = (_written_bytes(daemon.pid) - before) * 24 / _HOURS / 1e6
        return day_mb, (rig.state / "sunward.db").stat().st_size / 1e6


def week_mb() -> list[float]:
    """Resident memory at the end of each day."""
    sizes_mb = []
    with gateway(_WEEK_NODES) as rig:
        story, daemon = minutes(0, 7 * 24), rig.start_daemon()
        for number, minute in enumerate(story, 1):
            _converse(rig, minute, _WEEK_NODES)
            if number % 60 == 0:
                scrape(rig.web_port)
            if number % 1440 == 0:
                sizes_mb.append(daemon.memory_info().rss / 1e6)
    return sizes_mb


def report() -> bool:
    rows = [[str(nodes), *(f"{each:.0f} MB" for each in written_mb(nodes))] for nodes in (1, 10, 50)]
    table("The card", ["nodes", "written in a day", "database after two weeks"], rows)
    sizes_mb = week_mb()
    table("Memory in MB, over a week", [f"day {day}" for day in range(1, 8)], [[f"{each:.1f}" for each in sizes_mb]])
    return sizes_mb[-1] < 1.01 * sizes_mb[1]
