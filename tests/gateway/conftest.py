"""Real parts: Mosquitto, a pty, and the daemon as its own process."""

import json
import os
import pty
import signal
import socket
import sqlite3
import subprocess
import tty
from contextlib import closing, suppress

import pytest

from benchmarks.gateway import mosquitto
from tests.support import SUNWARD, free_port, json_lines, wait_for


@pytest.fixture
def spawn(tmp_path):
    """Starts a process whose output goes to a file, and ends it after the test."""
    started = []

    def start(*command, **options):
        log = tmp_path / f"{len(started)}.log"
        with log.open("wb") as file:
            process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, **options)
        process.output = lambda: log.read_text().rpartition("\n")[0]  # whole lines only
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()


class Watcher:
    """What a `mosquitto_sub` has seen."""

    def __init__(self, spawn, port):
        topics = "-t", "sunward/#", "-T", "sunward/+/+/set", "-q", 1
        self._port, self._process = (
            port,
            spawn("mosquitto_sub", "-h", "127.0.0.1", "-p", port, *topics, "-F", "%r %t %p"),
        )

    def all(self, topic, retained=None, gateway="shed"):
        posts = (line.split(" ", 2) for line in self._process.output().splitlines())
        payloads = [p for r, t, p in posts if t == f"sunward/{gateway}/{topic}" and retained in (None, r == "1")]
        return [json.loads(payload) if payload.startswith("{") else payload for payload in payloads]

    def last(self, topic, gateway="shed"):
        return (self.all(topic, gateway=gateway) or [{}])[-1]

    def findings(self, name="roof"):
        return [finding["kind"] for finding in self.last(f"{name}/health").get("findings", [])]

    def set(self, command, *flags, name="roof", gateway="shed"):
        """Returns the response."""
        before = len(self.all(f"{name}/response", gateway=gateway))
        self.publish(f"sunward/{gateway}/{name}/set", command, *flags)
        return wait_for(lambda: self.all(f"{name}/response", gateway=gateway)[before:])[0]

    def publish(self, topic, payload, *flags):
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(self._port), "-q", "1", "-t", topic, *flags]
        subprocess.run([*command, "-s" if data else "-n"], input=data, check=True)


class Mosquitto:
    def __init__(self, spawn, folder):
        self._spawn, self._settings, self.port = spawn, folder / "mosquitto.conf", free_port()
        self.toml = f'\n[mqtt]\nhost = "127.0.0.1"\nport = {self.port}\n'
        self.start()

    def start(self, more=""):
        self._settings.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{more}")
        self.process = self._spawn(mosquitto(), "-c", self._settings)
        wait_for(self._listens)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def watch(self):
        return Watcher(self._spawn, self.port)

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@pytest.fixture
def broker(spawn, tmp_path):
    return Mosquitto(spawn, tmp_path)


class Arduino:
    """The far end of a pty, behind a name that can be unplugged."""

    def __init__(self, folder):
        self._folder, self._heard, self._plugs = folder, b"", 0
        self.toml = f'\n[link]\nport = "{folder}/ttyACM*"\nformat = "text"\n'
        self.plug()

    def plug(self):
        self._fd, self._far = pty.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._fd, False)
        self._plugs += 1
        self._name = self._folder / f"ttyACM{self._plugs}"  # adapters come back under another name
        self._name.symlink_to(os.ttyname(self._far))

    def unplug(self):
        self._name.unlink()
        os.close(self._fd)
        os.close(self._far)

    def say(self, data):
        rest = data if isinstance(data, bytes) else json.dumps(data).encode() + b"\n"

        def all_sent():
            nonlocal rest
            with suppress(BlockingIOError):
                while rest:
                    rest = rest[os.write(self._fd, rest) :]
            return not rest

        wait_for(all_sent)

    def setpoints(self):
        with suppress(BlockingIOError):
            while True:
                self._heard += os.read(self._fd, 65536)
        return json_lines(self._heard.decode().rpartition("\n")[0])

    def discard(self):
        with suppress(BlockingIOError):
            os.read(self._fd, 65536)

    def ask(self, data):
        count = len(self.setpoints())
        self.say(data)
        return wait_for(lambda: self.setpoints()[count:])[0]


@pytest.fixture
def arduino(tmp_path):
    node = Arduino(tmp_path)
    yield node
    node.unplug()


@pytest.fixture
def state(config_file):
    """The folder of a gateway whose periods last a second."""
    config_file.write_text('state_dir = "state"\nhistory_period_s = 1\n' + config_file.read_text())
    return config_file.with_name("state")


def query(state, sql):
    with closing(sqlite3.connect(state / "sunward.db")) as database, database:
        return database.execute(sql).fetchall()


@pytest.fixture
def daemon(spawn, config_file):
    def start(toml="", *flags, ready="", inside=(), **options):
        config_file.write_text(config_file.read_text() + toml)
        process = spawn(*inside, SUNWARD, "run", "--config", config_file, *flags, **options)
        wait_for(lambda: ready in process.output() or process.poll() is not None)

        def finish(number=signal.SIGTERM):
            if number:
                process.send_signal(number)
            assert process.wait(150) == 0, process.output()
            assert "Traceback" not in process.output(), process.output()

        process.finish = finish
        return process

    return start
