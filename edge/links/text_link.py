"""The `text` link: lines of counts or JSON over a serial port."""

import asyncio

from edge.config import LinkSettings
from edge.links.link import Health, Receiver, deliver, wall_s
from edge.links.serial_port import Port, keep_open
from edge.links.text import TextDecoder
from edge.messages import Setpoint, encode

_RETRY_WRITE_S = 0.02


class TextLink:
    hung = False

    def __init__(self, settings: LinkSettings, first_node: int) -> None:
        self._settings, self._first_node = settings, first_node
        self._port: Port | None = None
        self._unsent: dict[int, Setpoint] = {}
        self._retry: asyncio.TimerHandle | None = None

    async def run(self, receiver: Receiver) -> None:
        await keep_open(self._settings, receiver, lambda port: self._serve(port, receiver))

    def send(self, setpoint: Setpoint) -> None:
        if self._port:
            self._unsent[setpoint.node] = setpoint
            if self._retry is None:
                self._flush()

    def health(self, node: int) -> Health:
        return Health()

    async def _serve(self, port: Port, receiver: Receiver) -> None:
        """Half lines and unsent setpoints end with the port."""
        decoder = TextDecoder(self._first_node)
        port.on_data = lambda data: deliver(decoder.feed(data, wall_s()), receiver)
        self._port = port
        try:
            await asyncio.Future()
        finally:
            self._port = None
            self._unsent.clear()

    def _flush(self) -> None:
        self._retry = None
        while self._port and self._unsent:
            node = next(iter(self._unsent))
            if not self._port.try_write(encode(self._unsent[node])):
                self._retry = asyncio.get_running_loop().call_later(_RETRY_WRITE_S, self._flush)
                return
            del self._unsent[node]
