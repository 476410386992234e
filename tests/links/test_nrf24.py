"""Against a model of pyrf24's radio. tests/firmware runs the real pyrf24 too, on a model of the chip."""

import asyncio
import inspect
import re
import sys
import threading
from contextlib import suppress
from types import SimpleNamespace

import pyrf24
import pytest

from benchmarks.rig import write_keys
from edge.config import LinkSettings
from edge.errors import InputError
from edge.links.frames import FrameCodec
from edge.links.nrf24 import Nrf24Link
from tests.links.support import KEY, Collector, Node, session, setpoint
from tests.support import sunward

REAL = pyrf24.RF24


class Model:
    __slots__ = (
        "_answer",
        "_flags",
        "_log",
        "_nodes",
        "_to",
        "ack_payloads",
        "channel",
        "crc_length",
        "data_rate",
        "is_chip_connected",
        "pa_level",
        "power",
    )

    def __init__(self, ce_pin, csn_pin, spi_speed):
        self._nodes, self._log, self._flags, self._answer = {}, [], 0, b""

    def begin(self):
        self._log.append("begin")
        self.is_chip_connected = self.power = True
        self.channel, self.ack_payloads = 76, False
        return True

    def set_retries(self, delay, count):
        pass

    def stop_listening(self, tx_address):
        self._to = tx_address

    def flush_rx(self):
        self._answer = b""

    def clear_status_flags(self):
        self._flags = 0

    def start_fast_write(self, buf):
        self._log.append(threading.current_thread().name)
        node = self._nodes.get(self._to) if self.channel == 5 and self.ack_payloads else None
        if node and not node.radio.has_more:
            node.sense()
        self._flags, self._answer = (0x20, node.radio.exchange(buf)) if node else (0x10, b"")

    def update(self):
        return self._flags

    def ce_pin(self, level):
        pass

    def available(self):
        return bool(self._answer)

    def get_dynamic_payload_size(self):
        return len(self._answer)

    def read(self, length):
        return bytearray(self._answer[:length])


@pytest.mark.parametrize("name", [name for name in vars(Model) if not name.startswith("_")] + ["__init__"])
def test_the_models_methods_and_settings_are_the_real_ones(name):
    ours, real = getattr(Model, name), getattr(REAL, name)
    if not inspect.isfunction(ours):
        assert isinstance(real, property)
        assert (real.fset is None) == (name == "is_chip_connected")
        return
    given = list(inspect.signature(ours).parameters)[1:]
    # pybind11 keeps each overload's signature in the docstring.
    overloads = [re.findall(r"(\w+): ([^,]+)", text) for text in re.findall(rf"{name}\((.*?)\)", real.__doc__)]
    assert any(
        [key for key, _ in overload[: len(given)]] == given and all("=" in rest for _, rest in overload[len(given) :])
        for overload in overloads
    ), real.__doc__


async def test_32_nodes_are_served_off_the_event_loop_past_dead_ones_and_a_radio_that_forgets(monkeypatch):
    radio, nodes, heard = Model(0, 0, 0), [Node(node) for node in range(32)], Collector()
    radio._nodes = {FrameCodec(node.id, KEY).address: node for node in nodes}
    monkeypatch.setattr(pyrf24, "RF24", lambda *pins: radio)
    link = Nrf24Link(LinkSettings(channel=5), [session(node) for node in range(48)])

    async def all_obey():
        for node in nodes:
            node.orders.clear()
        heard.messages.clear()
        while not (all(node.orders for node in nodes) and len({each.node for each in heard.messages}) == 32):
            for node in nodes:
                link.send(setpoint(node.id))
            await asyncio.sleep(0.1)

    running = asyncio.create_task(link.run(heard))
    async with asyncio.timeout(40):
        await all_obey()
        radio.channel = 2
        await asyncio.sleep(0.01)
        await all_obey()
    running.cancel()
    with suppress(asyncio.CancelledError):
        await running
    assert (set(radio._log), radio._log.count("begin"), heard.drops) == ({"begin", "nrf24_0"}, 2, [])
    assert (link.health(1).link, radio.power) == ({"radio_restarts": 1}, False)


def test_with_no_spi_device_the_message_says_how_to_enable_it(config_file):
    write_keys(config_file.parent, range(2))
    config_file.write_text(config_file.read_text() + '[link]\nkind = "nrf24"\nspi_device = "/dev/spidev9.9"\n')
    done = sunward("run", "--config", config_file, status=2)
    assert "no SPI device /dev/spidev9.9" in done.stderr
    assert "raspi-config nonint do_spi 0" in done.stderr


def test_without_pyrf24_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrf24", None)
    with pytest.raises(InputError, match=re.escape("pip install 'pyrf24")):
        Nrf24Link(LinkSettings(), [])


async def test_a_call_that_never_returns_shows_as_hung_so_that_the_watchdog_starves(monkeypatch):
    freed = threading.Event()
    monkeypatch.setattr("edge.links.nrf24._Rf24Driver", lambda settings: SimpleNamespace(restart=freed.wait))
    monkeypatch.setattr("edge.links.nrf24._HUNG_S", 0.05)
    link = Nrf24Link(LinkSettings(), [])

    before, restarting = link.hung, asyncio.create_task(link.restart())
    await asyncio.sleep(0.2)
    during = link.hung
    freed.set()
    await restarting
    assert (before, during, link.hung) == (False, True, False)
