"""The real daemon on a disk that fails."""

import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.gateway.conftest import query
from tests.support import LIT, reading, wait_for


def run_for(arduino, seconds):
    return {arduino.ask(reading(second, **LIT))["mode"] for second in seconds}


def test_a_damaged_database_is_set_aside_and_energy_seq_and_orders_go_on(daemon, broker, arduino, state):
    seen = broker.watch()
    running = daemon(broker.toml + arduino.toml, ready="Opened")
    wait_for(lambda: seen.last("status") == "online")
    run_for(arduino, range(10))
    seen.set({"mode": "stow"})
    running.finish()
    damaged = b"\xff" * 200 + (state / "sunward.db").read_bytes()[200:]
    (state / "sunward.db").write_bytes(damaged)

    arduino.setpoints()
    running = daemon(ready="Opened")
    assert run_for(arduino, range(20, 24)) == {"stow"}
    wait_for(lambda: seen.findings() == ["database_damaged"] and len(seen.all("roof/history")) >= 13)
    running.finish()
    assert (state / "sunward.db.damaged-1").read_bytes() == damaged
    assert [summary["seq"] for summary in seen.all("roof/history")][:13] == list(range(1, 14))
    assert query(state, "SELECT energy_wh FROM node") == [(pytest.approx(12 * 240 / 3600),)]


@pytest.fixture
def small_disk(spawn, state):
    """A real file system of half a megabyte, in a mount namespace of its own."""
    state.mkdir()
    if subprocess.run(["unshare", "-rm", "true"], capture_output=True).returncode:
        pytest.skip("this system allows no user namespace, in which to mount a small disk")
    holder = spawn(
        "unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=512k none "$0"; echo ok; exec sleep 600', state
    )
    wait_for(holder.output)
    return ("nsenter", "-t", holder.pid, "-U", "-m", "--preserve-credentials"), Path(
        f"/proc/{holder.pid}/root{state}/junk"
    )


def test_on_a_full_disk_control_and_history_go_on_even_through_a_kill(daemon, broker, arduino, small_disk):
    (inside, junk), seen = small_disk, broker.watch()

    def fill():
        with suppress(OSError), junk.open("ab", buffering=0) as file:
            while file.write(bytes(4096)):
                pass

    def run_until(seconds, findings):
        assert run_for(arduino, seconds) == {"tracking"}
        count = seconds[-1] // 100 * 20 + 20
        wait_for(lambda: seen.findings() == findings and len({s["seq"] for s in seen.all("roof/history")}) == count)

    running = daemon(broker.toml + arduino.toml, ready="Opened", inside=inside)
    run_until(range(20), [])
    fill()
    run_until(range(100, 120), ["storage_failing"])
    assert "the disk is full" in seen.last("roof/health")["findings"][0]["message"]
    running.kill()
    running.wait()
    running = daemon(ready="Opened", inside=inside)
    fill()
    run_until(range(200, 220), ["storage_failing"])
    junk.unlink()
    run_until(range(300, 320), [])
    running.finish()
    assert {summary["seq"] for summary in seen.all("roof/history")} == set(range(1, 81))
    energies = [each["energy_wh"] for each in seen.all("roof/reading")]
    assert energies == sorted(energies)


def test_a_state_folder_that_cannot_be_made_is_named_and_control_goes_on(daemon, broker, arduino, state):
    state.write_text("a file")
    seen = broker.watch()
    running = daemon(broker.toml + arduino.toml, ready="Opened")
    wait_for(lambda: seen.findings() == ["storage_failing"])
    assert run_for(arduino, range(3)) == {"tracking"}
    wait_for(lambda: seen.last("roof/history").get("energy_wh"))
    running.finish()
    assert running.output().count(f"Cannot write {state}") == 1
