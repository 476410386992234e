"""The `frames` link: the radio of an Uno bridge, over a serial port."""

import asyncio
import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import cycle

from edge.config import LinkSettings
from edge.links import packets
from edge.links.link import Finding, Health, Receiver
from edge.links.packets import Greeting, Outcome, PacketDecoder, Result
from edge.links.radio import NO_RADIO, FramedLink, Poller, tuning_of
from edge.links.serial_port import Port, keep_open
from edge.links.session import Session

log = logging.getLogger(__name__)

_IN_FLIGHT = 4  # all that the bridge has room for; it hides the serial line's delay
_RESULT_WITHIN_S = 0.3  # four exchanges with dead nodes at 250 kbit/s take 50 ms
_GREETING_WITHIN_S = 5.0  # it greets each second, and an Uno takes up to two to start
_RADIO_DOWN = Finding("radio_down", f"The bridge's radio does not respond. {NO_RADIO}")
_NO_BRIDGE = Finding("bridge_silent", "The bridge does not answer. Check the port, the baud rate and its firmware.")


class BridgeLink(FramedLink):
    def __init__(self, settings: LinkSettings, sessions: Iterable[Session]) -> None:
        super().__init__(sessions)
        self._settings = settings
        self._bridge: _Bridge | None = None
        self._complained = False

    async def run(self, receiver: Receiver) -> None:
        await keep_open(self._settings, receiver, lambda port: self._serve(port, receiver))

    def health(self, node: int) -> Health:
        health, greeting = super().health(node), self._bridge.greeting if self._bridge else None
        if greeting is None:
            return replace(health, findings=[_NO_BRIDGE])
        counters = {f"bridge_{name}": getattr(greeting, name) for name in greeting._fields[3:]}
        return Health(health.findings if greeting.radio_up else [_RADIO_DOWN], health.radio, counters)

    async def _serve(self, port: Port, receiver: Receiver) -> None:
        """Returns when the bridge falls silent: opening the port again resets an Uno."""
        self._bridge = bridge = _Bridge(port, self._settings, receiver)
        try:
            if await bridge.greets():
                self._complained = False
                async with asyncio.TaskGroup() as group:
                    polling = group.create_task(Poller(self.sessions, bridge, receiver).run(_IN_FLIGHT))
                    while await bridge.greets():
                        pass
                    polling.cancel()
            if not self._complained:
                self._complained = True
                log.warning('%s For a sketch that prints counts, set link.format = "text".', _NO_BRIDGE.message)
        finally:
            self._bridge = None


class _Bridge:
    """The bridge, for one opening of the port."""

    def __init__(self, port: Port, settings: LinkSettings, receiver: Receiver) -> None:
        self._port, self._receiver, self._tuning = port, receiver, tuning_of(settings)
        self._decoder = PacketDecoder()
        self._tickets = cycle(range(256))
        self._awaited: dict[int, asyncio.Future[Result]] = {}
        self._greeted = asyncio.Event()
        self.greeting: Greeting | None = None
        port.on_data = self._read

    async def greets(self) -> bool:
        self._greeted.clear()
        try:
            async with asyncio.timeout(_GREETING_WITHIN_S):
                return await self._greeted.wait()
        except TimeoutError:
            return False

    async def exchange(self, address: bytes, frame: bytes) -> bytes | None:
        ticket = next(self._tickets)
        self._awaited[ticket] = awaited = asyncio.get_running_loop().create_future()
        try:
            self._port.try_write(packets.exchange(ticket, address, frame))
            async with asyncio.timeout(_RESULT_WITHIN_S):
                result = await awaited
        except TimeoutError:
            return None
        finally:
            self._awaited.pop(ticket, None)
        return result.frame if result.outcome is Outcome.ANSWERED else None

    async def restart(self) -> None:
        self._port.try_write(packets.tune(self._tuning))

    def _read(self, data: bytes) -> None:
        for packet in self._decoder.feed(data):
            if isinstance(packet, Result):
                if (awaited := self._awaited.get(packet.ticket)) and not awaited.done():
                    awaited.set_result(packet)
            elif not isinstance(packet, Greeting):
                self._receiver.drop("bad_packets", f"{packet}. Check the cable and the baud rate.")
            elif packet.version != packets.VERSION:
                self._receiver.drop("bad_packets", f"the bridge speaks version {packet.version}. Upgrade the gateway.")
            else:
                self._greet(packet)

    def _greet(self, greeting: Greeting) -> None:
        if greeting.tuning != self._tuning:  # it has just started
            self._port.try_write(packets.tune(self._tuning))
            return
        if self.greeting is None or greeting.radio_up != self.greeting.radio_up:
            if greeting.radio_up:
                log.info("The bridge's radio is on channel %d.", greeting.tuning.channel)
            else:
                log.warning(_RADIO_DOWN.message)
        self.greeting = greeting
        self._greeted.set()
