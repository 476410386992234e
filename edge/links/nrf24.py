"""The `nrf24` link: a radio on the Pi's own SPI bus, through pyrf24, in a thread of its own."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import inf
from typing import Any

from edge.config import LinkSettings
from edge.errors import InputError
from edge.findings import Finding
from edge.links.link import LinkHealth, Receiver
from edge.links.radio import NO_RADIO, FramedLink, Poller
from edge.links.session import RadioSession

log = logging.getLogger(__name__)

_SPI_HZ = 4_000_000  # the chip takes 10 MHz, and jumper wires often do not
_RETRIES = 3  # as in the firmware; more would let dead nodes fill the channel
_CHECK_EVERY_S = 1.0  # a radio can silently lose its settings, and a node stows only after several seconds
_RETRY_START_S = 2.0  # `begin` holds the GIL for a tenth of a second
_POLL_EVERY_S = 0.0004  # under one exchange at 1 Mbit/s
_SENT_WITHIN_S = 0.05  # four tries at 250 kbit/s take 12 ms
_HUNG_S = 10.0  # a hundred times the longest call
_ACKED, _GAVE_UP = 0x20, 0x10  # TX_DS and MAX_RT in the status register
_RADIO_DOWN = Finding("radio_down", f"The radio does not respond. {NO_RADIO}")


class Nrf24Link(FramedLink):
    """Polls the nodes through a radio on the Pi's own pins."""

    def __init__(self, settings: LinkSettings, sessions: Iterable[RadioSession]) -> None:
        """Raises `InputError` if this machine cannot reach a radio at all."""
        super().__init__(sessions)
        self._driver = _Rf24Driver(settings)
        self._thread = ThreadPoolExecutor(1, "nrf24")
        self._asked_s = inf

    @property
    def hung(self) -> bool:
        return time.monotonic() - self._asked_s > _HUNG_S

    async def run(self, receiver: Receiver) -> None:
        receiver.link_changed(True)
        try:
            await Poller(self.sessions, self, receiver).run()
        finally:
            self._thread.submit(self._driver.stop)
            self._thread.shutdown(wait=not self.hung)

    async def exchange(self, address: bytes, frame: bytes) -> bytes | None:
        return await self._in_thread(lambda: self._driver.exchange(address, frame))

    async def restart(self) -> None:
        await self._in_thread(self._driver.restart)

    def health(self, node: int) -> LinkHealth:
        health = super().health(node)
        findings = health.findings if self._driver.up and not self.hung else [_RADIO_DOWN]
        return LinkHealth(findings, health.radio, {"radio_restarts": self._driver.restarts})

    async def _in_thread(self, work: Callable[[], bytes | None]) -> bytes | None:
        self._asked_s = time.monotonic()
        result = await asyncio.wrap_future(self._thread.submit(work))
        self._asked_s = inf
        return result


class _Rf24Driver:
    """The radio, through pyrf24. Every call blocks, and a failure of the bus is a `RuntimeError`."""

    def __init__(self, settings: LinkSettings) -> None:
        try:
            import pyrf24
        except ImportError:
            raise InputError(
                "link.kind = \"nrf24\" needs pyrf24. Run: pip install 'pyrf24==0.6.*'; "
                "or for the service: sudo sunward service install --nrf24"
            ) from None
        rates = {250: pyrf24.RF24_250KBPS, 1000: pyrf24.RF24_1MBPS, 2000: pyrf24.RF24_2MBPS}
        self._wanted: dict[str, Any] = {
            "channel": settings.channel,
            "data_rate": rates[settings.data_rate_kbit_s],
            "pa_level": getattr(pyrf24, f"RF24_PA_{settings.power.upper()}"),
            "crc_length": pyrf24.RF24_CRC_16,
            "ack_payloads": True,
        }
        # The gap between tries, in 250 µs past the first, must hold a full acknowledgement.
        self._retry_gap = 5 if settings.data_rate_kbit_s == 250 else 1
        bus, device = settings.spi_device[-3], settings.spi_device[-1]
        self._radio = pyrf24.RF24(settings.ce_gpio, int(bus + device), _SPI_HZ)
        self._checked_s = -inf
        self.restarts = 0
        try:
            self.up = self._start()
        except RuntimeError as error:
            raise InputError(_remedy(str(error), settings)) from None
        self._report()

    def exchange(self, address: bytes, frame: bytes) -> bytes | None:
        try:
            if time.monotonic() - self._checked_s >= (_CHECK_EVERY_S if self.up else _RETRY_START_S):
                self._checked_s = time.monotonic()
                if not (self.up and self._settings_hold()):
                    self.restart()
            return self._exchange(address, frame) if self.up else None
        except (RuntimeError, TimeoutError):
            self.restart()
            return None

    def restart(self) -> None:
        was_up = self.up
        self.restarts += 1
        try:
            self.up = self._start()
        except RuntimeError:
            self.up = False
        if self.up != was_up:
            self._report()

    def stop(self) -> None:
        with suppress(RuntimeError):
            self._radio.power = False

    def _start(self) -> bool:
        self._checked_s = time.monotonic()
        if not self._radio.begin():
            return False
        for name, value in self._wanted.items():
            setattr(self._radio, name, value)
        self._radio.set_retries(self._retry_gap, _RETRIES)
        return self._settings_hold()

    def _settings_hold(self) -> bool:
        radio = self._radio
        return bool(radio.is_chip_connected and radio.power) and all(
            getattr(radio, name) == value for name, value in self._wanted.items()
        )

    def _exchange(self, address: bytes, frame: bytes) -> bytes | None:
        radio = self._radio
        radio.stop_listening(address)  # also empties the transmit queue
        radio.flush_rx()
        radio.clear_status_flags()
        # `write` would wait with the GIL held, and so stop the event loop even from here.
        radio.start_fast_write(frame)
        for _ in range(round(_SENT_WITHIN_S / _POLL_EVERY_S)):
            time.sleep(_POLL_EVERY_S)
            if (status := radio.update()) & (_ACKED | _GAVE_UP):
                radio.ce_pin(False)
                if status & _GAVE_UP:
                    return None
                size = radio.get_dynamic_payload_size() if radio.available() else 0
                return bytes(radio.read(size)) if size else b""
        raise TimeoutError

    def _report(self) -> None:
        if self.up:
            log.info("The radio is on channel %d.", self._wanted["channel"])
        else:
            log.warning("%s Trying again.", _RADIO_DOWN.message)


def _remedy(error: str, settings: LinkSettings) -> str:
    if "ermission" in error:
        return f"the radio is not open to this user ({error}). Join the spi and gpio groups, and log in again."
    if "busy" in error:
        return (
            f"GPIO {settings.ce_gpio}, the radio's CE, is busy. Stop the program that has it, or change link.ce_gpio."
        )
    if "spidev" in error:
        return (
            f"there is no SPI device {settings.spi_device}. Enable SPI with `sudo raspi-config nonint do_spi 0`, or "
            "with dtparam=spi=on in /boot/firmware/config.txt, and restart the Pi."
        )
    return (
        f"cannot drive GPIO {settings.ce_gpio} for the radio's CE ({error}). Check link.ce_gpio. pyrf24 needs the "
        "header's pins on /dev/gpiochip0, so a Pi 5 needs kernel 6.6.45 or later."
    )
