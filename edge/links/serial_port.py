"""The `text` link over a serial port, which is opened again whenever it goes away."""

import asyncio
import glob
import logging
import select
import termios
import time

import serial
from serial_asyncio_fast import SerialTransport

from edge.config import LinkSettings
from edge.links.link import Receiver
from edge.links.text import TextDecoder, deliver
from edge.messages import Setpoint, encode

log = logging.getLogger(__name__)

_REOPEN_S = 0.5
_RETRY_WRITE_S = 0.02
_BACKLOG_BYTES = 256  # more than this in the driver's queue would make setpoints stale
_PORT_ERRORS = (OSError, termios.error)  # after an unplug pyserial can raise the second, which is no OSError


class SerialLink:
    def __init__(self, settings: LinkSettings, first_node: int) -> None:
        self._settings, self._first_node = settings, first_node
        self._session: _Session | None = None

    async def run(self, receiver: Receiver) -> None:
        complaint = ""
        while True:
            try:
                port = await asyncio.to_thread(self._open)
            except (*_PORT_ERRORS, ValueError) as error:
                if complaint != str(error):
                    complaint = str(error)
                    log.warning("Cannot open %s: %s. %s Trying again.", self._settings.port, error, _remedy(error))
            else:
                complaint = ""
                await self._serve(port, receiver)
            await asyncio.sleep(_REOPEN_S)

    def send(self, setpoint: Setpoint) -> None:
        if self._session:
            self._session.send(setpoint)

    def _open(self) -> serial.Serial:
        # A pattern finds an adapter that came back under another name.
        names = glob.glob(self._settings.port) or [self._settings.port]  # noqa: PTH207
        if len(names) > 1:
            raise ValueError(f"it matches both {names[0]} and {names[1]}")
        return serial.Serial(names[0], self._settings.baud, timeout=0, write_timeout=0, exclusive=True)

    async def _serve(self, port: serial.Serial, receiver: Receiver) -> None:
        try:
            self._session = session = _Session(port, TextDecoder(self._first_node), receiver)
        except _PORT_ERRORS:  # unplugged again while it was being set up
            port.close()
            return
        log.info("Opened %s at %d baud.", port.port, self._settings.baud)
        receiver.link_changed(True)
        try:
            await session.ended.wait()
            log.warning("Lost %s. Waiting for it to come back.", port.port)
            receiver.link_changed(False)
        finally:
            self._session = None
            await session.close()


class _Session(asyncio.Protocol):
    """One opening of the port. Half lines and unsent setpoints end with it."""

    def __init__(self, port: serial.Serial, decoder: TextDecoder, receiver: Receiver) -> None:
        self._port, self._decoder, self._receiver = port, decoder, receiver
        self._loop = asyncio.get_running_loop()
        self._unsent: dict[int, Setpoint] = {}
        self._retry: asyncio.TimerHandle | None = None
        self.ended = asyncio.Event()
        self._transport = _Transport(self._loop, self, port)

    def data_received(self, data: bytes) -> None:
        deliver(self._decoder.feed(data, time.time()), self._receiver)

    def connection_lost(self, exc: Exception | None) -> None:
        self.ended.set()

    def send(self, setpoint: Setpoint) -> None:
        self._unsent[setpoint.node] = setpoint
        if self._retry is None:
            self._flush()

    async def close(self) -> None:
        if not self._transport.is_closing():
            self._transport.abort()
        await self.ended.wait()

    def _flush(self) -> None:
        self._retry = None
        while self._unsent and not self._transport.is_closing():
            if not self._has_room():
                self._retry = self._loop.call_later(_RETRY_WRITE_S, self._flush)
                return
            setpoint = self._unsent.pop(next(iter(self._unsent)))
            self._transport.write(encode(setpoint))

    def _has_room(self) -> bool:
        # pyserial's non-blocking write spins for ever on a full port, as with a sketch that never reads.
        try:
            queued = self._transport.get_write_buffer_size() or self._port.out_waiting > _BACKLOG_BYTES
            return not queued and bool(select.select([], [self._port], [], 0)[1])
        except _PORT_ERRORS:
            self._transport.abort()
            return False


class _Transport(SerialTransport):
    def _fatal_error(self, exc: BaseException, message: str = "") -> None:
        """An unplug during a write is routine; the library would log a traceback."""
        self.abort()

    def _close(self, exc: Exception | None = None) -> None:
        """The library would first wait to flush a port that is gone."""
        self.abort()


def _remedy(error: BaseException) -> str:
    if "ermission" in str(error):
        return "Add your user to the dialout group."
    if "lock" in str(error) or "busy" in str(error):
        return "Close the other program that uses it."
    return "Check the cable and link.port; /dev/serial/by-id/ lists the adapters."
