"""The daemon: a link's messages go to each node's controller, and the answers go to the node and to MQTT."""

import asyncio
import logging
import re
import socket
import time
from collections.abc import Callable
from math import inf

from edge.config import Config
from edge.files.recording import Recorder
from edge.gateway.broker import broker_address
from edge.gateway.mqtt import Publisher
from edge.gateway.station import Station
from edge.links.link import Link
from edge.messages import Command, Message, Setpoint, Silence

log = logging.getLogger(__name__)

_TICK_S = 0.1
_HEALTH_EVERY_TICKS = 10
_COMPLAIN_EVERY_S = 60.0
_DROPS = (
    "bad_lines",
    "overlong_lines",
    "unknown_nodes",
    "internal_errors",
    "bad_packets",
    "bad_frames",
    "repeated_frames",
    "failed_sweeps",
)


class Daemon:
    def __init__(
        self,
        config: Config,
        link: Link,
        recorder: Recorder | None = None,
        on_setpoint: Callable[[Setpoint], None] = lambda setpoint: None,
    ) -> None:
        self._config, self._link, self._recorder, self._on_setpoint = config, link, recorder, on_setpoint
        self.publisher = Publisher(f"sunward/{config.gateway or re.sub('[/+#]', '-', socket.gethostname())}")
        self.stations = {node.id: Station(config, node, self.publisher) for node in config.node}
        self.counters = dict.fromkeys(("received", *_DROPS, "disconnects"), 0)
        self.broker: tuple[str, int] | None = None
        self._complained_s: dict[str, float] = {}

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set or the link's input runs out."""
        async with broker_address(self._config.mqtt) as self.broker:
            publishing = asyncio.create_task(self.publisher.run(*self.broker))
            tasks = [asyncio.create_task(work) for work in (self._link.run(self), self._tick(), stop.wait())]
            try:
                done, _ = await asyncio.wait([publishing, *tasks], return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    task.result()
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)
                for station in self.stations.values():
                    station.flush(time.monotonic())
                    station.report_health(self.counters, self._link.health(station.id))
                    station.set_online(False)
                await self.publisher.stop(publishing)
        log.info(
            "Stopped: %s.", ", ".join(f"{count} {name}" for name, count in self.counters.items() if count) or "idle"
        )

    def receive(self, message: Message) -> None:
        if station := self.stations.get(message.node):
            self.counters["received"] += 1
            self._answer(station, message)
            if station.take_sweep_turn():
                self._answer(station, Command(station.id, message.time_s, sweep=True))
        else:
            self.drop("unknown_nodes", f"node {message.node} is not in the config. Add a [[node]] with that id.")

    def drop(self, counter: str, why: str) -> None:
        self.counters[counter] += 1
        now_s = time.monotonic()
        if now_s - self._complained_s.get(counter, -inf) >= _COMPLAIN_EVERY_S:
            self._complained_s[counter] = now_s
            log.warning("Dropped (%s, %d so far): %s", counter, self.counters[counter], why)

    def link_changed(self, up: bool) -> None:
        if not up:
            self.counters["disconnects"] += 1
            for station in self.stations.values():
                station.set_online(False)

    def _answer(self, station: Station, message: Message) -> None:
        if self._recorder:
            self._recorder.write(message)
        try:
            setpoint = station.answer(message, time.monotonic())
        except Exception as error:  # one node's trouble must not leave the others without a wind stow
            self.drop("internal_errors", f"{station.name}: {error!r}. Please report this, with a recording.")
            return
        self._link.send(setpoint)
        self._on_setpoint(setpoint)

    async def _tick(self) -> None:
        while True:
            for tick in range(_HEALTH_EVERY_TICKS):
                now_s = time.monotonic()
                for station in self.stations.values():
                    silent_s = now_s - station.heard_s
                    if silent_s >= self._config.link.offline_after_s and station.setpoint:
                        # By the node's own time line, where its readings carry one.
                        self._answer(station, Silence(station.id, round(station.setpoint.time_s + silent_s, 3)))
                    station.flush_if_due(now_s)
                    if not tick:
                        station.report_health(self.counters, self._link.health(station.id))
                await asyncio.sleep(_TICK_S)
