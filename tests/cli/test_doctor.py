import fcntl
import itertools
import json
import os
import socket
import subprocess
import termios
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import pytest

from benchmarks.rig import EXAMPLE, Rig, build_example, write_keys
from edge.config import NodeSettings, Site
from edge.messages import Reading
from edge.setup.doctor import host
from edge.setup.doctor.host import check_clock
from edge.setup.doctor.ldrs import LdrInputs, run_cover_test
from edge.storage.records import NodeRecord
from edge.storage.store import Store
from edge.tracking.heads import LDR_NAMES
from tests.cli.terminal import Terminal, call  # noqa: F401
from tests.gateway.conftest import arduino, broker, daemon, spawn  # noqa: F401
from tests.links.sketches import LABELLED, LDRS, printed
from tests.support import CONFIG, LABEL, LYNGBY, NOON_S, ROOT, SECOND_NODE, free_port, json_lines, reading, wait_for

# ruff: noqa: F811

ANY_PORT = "\n[web]\nport = 0\n"
SIMULATED = '\n[link]\nkind = "simulated"\n'
PATIENT = ("--listen", 100)  # it ends as soon as it has heard enough


@pytest.fixture
def doctor(call, config_file, broker):
    """Gives each check's outcomes, as text."""

    def run(toml="", *flags, top="", status=0):
        if toml is not None:
            defaults = (table for table in (ANY_PORT, broker.toml) if table.split()[0] not in toml)
            config_file.write_text(top + CONFIG + toml + "".join(defaults))
        found = {}
        for line in json_lines(call("doctor", "--json", *flags, status=status).out):
            assert line["remedy"] or line["status"] != "failed", line
            found[line["check"]] = found.get(line["check"], "") + "{status}: {message} {remedy}\n".format(**line)
        return found

    return run


@contextmanager
def sending(arduino, line):
    stop = threading.Event()

    def send():
        while not stop.wait(0.01):
            arduino.say(line())

    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        stack.callback(stop.set)
        sent = pool.submit(send)
        yield
    sent.result()


def in_turn(*lines):
    return itertools.cycle(lines).__next__


def cover_as_asked(terminal, cover):
    while request := terminal.expect(r"(Uncover all|Cover only the (\S+)).*Enter\.|\d+ ok, ")[1]:
        cover(None if request == "Uncover all" else LDR_NAMES.index(request.split()[-1]))
        terminal.type("\n")
    return terminal.status(), " ".join(terminal.text.split())


def test_a_sound_rig_passes_is_sent_nothing_and_no_state_is_made(doctor, arduino, tmp_path):
    with sending(arduino, reading):
        found = doctor(arduino.toml, *PATIENT)
    assert all(found[check].startswith("ok") for check in ("config", "disk", "page", "broker", "acl", "port", "node"))
    assert "unknown: Counts [690, 684, 671, 668] show no fault, but" in found["ldrs"]
    assert (arduino.setpoints(), (tmp_path / "home-state").exists()) == ([], False)


@pytest.mark.parametrize(
    ("line", "check", "words"),
    [
        (reading(ldr=[1017] * 4, current_a=8), "ldrs", "resistors are too large"),
        (reading(ldr=[690, 0, 671, 668]), "ldrs", "top-right (input 2) LDR reads 0"),
        (reading(12 * 3600, ldr=[1, 0, 1022, 1]), "ldrs", "bottom-left (input 3) LDR reads 1022 at night: the divider"),
    ],
)
def test_a_miswired_head_fails(doctor, arduino, line, check, words):
    with sending(arduino, lambda: line):
        assert words in doctor(arduino.toml, *PATIENT, status=1)[check]


@pytest.mark.parametrize(("line", "words"), [(b"\xfe\x80x\n", "Match link.baud"), (reading(node=7), "from node 7")])
def test_a_node_that_is_not_understood_is_told_from_a_silent_one(doctor, arduino, line, words):
    with sending(arduino, lambda: line):
        wait_for(lambda: words in doctor(arduino.toml, "--listen", 0.3, status=1).get("node", ""))


def test_the_baud_rate_is_found_and_the_proposed_keys_then_read_the_sketch(doctor, call, arduino, tmp_path):
    def at_38400_baud():
        return (
            printed(f"Moving left\n{LABELLED.text}") if termios.tcgetattr(port)[4] == termios.B38400 else b"\x80\0\xf8"
        )

    with (
        closing(os.fdopen(os.open(tmp_path / "ttyACM1", os.O_RDONLY | os.O_NOCTTY))) as port,
        sending(arduino, at_38400_baud),
    ):
        advice = wait_for(
            lambda: "38400 and" in (said := doctor(arduino.toml, "--listen", 0.2, status=1)["lines"]) and said
        )
        keys = advice.partition("Under [link], set ")[2].partition(". ")[0].split(" and ")
        assert keys == ["baud = 38400", f"columns = {json.dumps(LABELLED.columns)}"]
        found = doctor(arduino.toml + "\n".join(keys), *PATIENT)
        assert f"   {LABELLED.text}\n" in call("doctor", *PATIENT).out
    assert found["lines"].startswith(
        "ok: link.columns reads ldr_tl 690, ldr_bl 671, ldr_tr 684, ldr_br 668, wind_m_s 3.1"
    )
    assert ("warning" in found["port"], found["wind"][:2], arduino.setpoints()) == (False, "ok", [])


def test_a_node_with_no_ldrs_or_another_adc_is_judged_by_its_own_head(doctor, arduino):
    no_head = '[node.sensor]\nhead = "none"\n'
    with sending(arduino, lambda: b"pitch=-12.5 roll=40\n"):
        link = arduino.toml + 'columns = ["pitch_deg", "roll_deg"]\n'
        found = doctor(no_head + link, "--cover", *PATIENT)
        assert ("pitch_deg, roll_deg" in found["node"], {"ldrs", "wiring", "fields"} & {*found}) == (True, set())
        assert 'head = "none"' in doctor(link, *PATIENT, status=1)["fields"]
    with sending(arduino, lambda: b"A0=2760 A1=2736 A2=2684 A3=2672\n"):
        link = f"{arduino.toml}columns = {json.dumps(LDRS)}\n"
        assert "set full_scale" in doctor(link, *PATIENT, status=1)["fields"]
    with sending(arduino, lambda: reading(ldr=[2760, 2736, 2684, 2672])):
        assert "show no fault" in doctor("[node.sensor]\nfull_scale = 4095\n" + arduino.toml, *PATIENT)["ldrs"]


OWN, FIXED = '[node.mount]\nwind_from = "own"\n', '[node.mount]\nkind = "fixed"\nazimuth_deg = 180\ntilt_deg = 30\n'


@pytest.mark.parametrize(
    ("mount", "barn", "words"),
    [
        ("", {}, "warning: It is unprotected against wind"),
        ("", {"wind_m_s": 3}, "ok: The anemometer at barn protects it: it stows at 15 m/s."),
        (OWN, {"wind_m_s": 3}, 'Remove wind_from = "own"'),
        ("", {"wind_m_s": -1}, "warning: No sound wind reading has come from barn"),
        (FIXED, {}, None),
    ],
)
def test_a_movable_mount_is_protected_by_any_anemometer_that_it_heeds(doctor, arduino, mount, barn, words):
    with sending(arduino, in_turn(*[reading()] * 30, reading(node=2, **barn))):  # so that roof has enough first
        found = doctor(mount + SECOND_NODE + arduino.toml, *["--node", "roof"] * (mount != OWN), *PATIENT)
    assert words in found["wind"] if words else "wind" not in found


def test_with_no_readings_the_config_and_the_stored_state_tell_of_the_wind(doctor, arduino, tmp_path):
    def wind(toml, top=""):
        return doctor(toml, "--listen", 0, "--node", "roof", top=top)["wind"]

    write_keys(tmp_path, range(1, 3))
    frames = arduino.toml.replace('"text"', '"frames"')
    assert wind(SECOND_NODE + frames).startswith("warning: It is unprotected")
    assert "anemometer at barn" in wind(SECOND_NODE + "[node.hardware.anemometer]\nm_s_per_hz = 0.667\n" + frames)
    assert wind(SECOND_NODE + arduino.toml).startswith("unknown")
    with closing(Store(tmp_path / "state/sunward.db", 2, 0.0)) as store:
        store.commit({2: NodeRecord("barn", state='{"wind": {"anemometer": true}}')}, {}, [], online=False)
    assert "anemometer at barn" in wind(SECOND_NODE + arduino.toml, 'state_dir = "state"\n')


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"module_temp_c": -127}, "failed: Its module_temp_c is out of range (-127) in"),
        ({"time": 4711}, "looks like the sketch's uptime"),
        ({"ldr": [690, 684, 671, 4095], "voltage_v": 30}, "failed: Its ldr is out of range (4095) in"),
    ],
)
def test_a_field_that_is_always_dropped_fails_with_its_cause_and_value(doctor, arduino, bad, words):
    with sending(arduino, lambda: reading(**bad)):
        found = doctor(arduino.toml, *PATIENT, status=1)
    assert words in found["fields"]
    assert ("ldr" in found["node"], "Counts" in found["ldrs"]) == ("ldr" not in bad,) * 2


def test_a_field_that_is_dropped_now_and_then_is_a_warning_and_the_rest_is_checked(doctor, arduino):
    with sending(arduino, in_turn(*[reading()] * 4, reading(ldr="ovf", voltage_v=30))):
        found = doctor(arduino.toml, *PATIENT)
    assert found["fields"].startswith('warning: Its ldr cannot be read ("ovf") in')
    assert "Counts [690, 684, 671, 668]" in found["ldrs"]


def test_through_a_daemon_the_wind_and_the_dropped_fields_are_told_too(doctor, daemon, arduino, broker):
    seen = broker.watch()
    daemon(f"{SECOND_NODE}{arduino.toml}{ANY_PORT}{broker.toml}publish_period_s = 0\n", ready="Opened")
    roof = reading(ldr=None, module_temp_c=-127)
    for barn, state, words in (
        ({}, "unprotected", "warning: It is unprotected"),
        ({"wind_m_s": 3}, "protected", "barn"),
    ):
        lines = in_turn(roof, reading(node=2, **barn))
        with sending(arduino, lambda lines=lines: arduino.discard() or lines()):
            wait_for(lambda state=state: seen.last("roof/health").get("wind_protection") == state)
            found = doctor(None, "--node", "roof", *PATIENT, status=1)
        assert words in found["wind"]
        assert "module_temp_c is out of range (-127)" in found["fields"]
        assert "ldr is missing" in found["fields"]
        assert "module_temp_c" not in found.get("health", "")


def test_an_acl_that_withholds_the_command_for_all_nodes_is_noticed_and_nothing_moves(doctor, broker, tmp_path):
    broker.stop()
    acl = (ROOT / "deploy/mosquitto/sunward.acl").read_text().replace("pattern read sunward/%u/set\n", "")
    (tmp_path / "acl").write_text(f"topic read #\n{acl}")
    broker.start(f"acl_file {tmp_path}/acl\nlog_type all\n" + "user root\n" * (os.geteuid() == 0))
    found = doctor(f'{SIMULATED}{broker.toml}username = "shed"', status=1)
    assert "failed: The broker does not pass on sunward/shed/set" in found["acl"]
    assert "pattern read sunward/%u/set" in found["acl"]
    (probe,) = [line for line in broker.process.output().splitlines() if "PUBLISH" in line and "/set'" in line]
    assert "r0" in probe and "(0 bytes)" in probe


def test_each_fault_of_the_port_has_its_own_remedy(doctor, arduino, tmp_path, monkeypatch):
    assert "Plug it in" in doctor(f'[link]\nport = "{tmp_path}/none"', status=1)["port"]
    assert "not a serial port" in doctor(f'[link]\nport = "{tmp_path}"', status=1)["port"]
    assert "matches both" in doctor(f'[link]\nport = "{tmp_path}/*"', status=1)["port"]
    with closing(os.fdopen(os.open(tmp_path / "ttyACM1", os.O_RDONLY | os.O_NOCTTY))) as port:
        fcntl.flock(port, fcntl.LOCK_EX)
        assert f"locked by process {os.getpid()}" in doctor(arduino.toml, status=1)["port"]
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may open anything
    assert "usermod -aG" in doctor(arduino.toml, status=1)["port"]


def test_a_key_that_is_missing_or_public_is_named(doctor, arduino, tmp_path):
    frames = arduino.toml.replace('"text"', '"frames"')
    assert "failed: keys/node1.key: there is no key" in doctor(frames, "--listen", 0, status=1)["config"]
    write_keys(tmp_path, range(1, 2))
    (tmp_path / "keys/node1.key").chmod(0o644)
    found = doctor(frames, "--listen", 0.3, status=1)
    assert "chmod o= keys/node1.key" in found["config"]
    assert found["node"].startswith("unknown")


def test_the_brokers_refusals_are_told_apart(doctor, broker, tmp_path):
    def login(user, password, status):
        (tmp_path / "password").write_text(password)
        return doctor(f'{SIMULATED}{broker.toml}username = "{user}"\npassword_file = "password"', status=status)

    broker.stop()
    assert "Start the broker" in doctor(SIMULATED, status=1)["broker"]
    (tmp_path / "passwd").write_text("shed:right\nviewer:right\n")
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "passwd"], check=True, capture_output=True)
    files = f"password_file {tmp_path}/passwd\nacl_file {ROOT}/deploy/mosquitto/sunward.acl\n"
    broker.start(files + "user root\n" * (os.geteuid() == 0))
    assert "refuses the login" in login("shed", "wrong", 1)["broker"]
    assert "refuses publishing under sunward/shed/" in login("viewer", "right", 1)["acl"]
    assert [line[:2] for line in login("shed", "right", 0)["acl"].splitlines()] == ["ok"]


def test_a_taken_port_a_full_disk_and_a_damaged_database_fail(doctor, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        found = doctor(f"{SIMULATED}[web]\nport = {port}\n[mqtt]\nport = {port}", status=1)
    assert ("change web.port" in found["page"], "Change mqtt.port" in found["broker"]) == (True, True)
    (tmp_path / "simulated.db").write_bytes(b"not a database" * 100)
    assert "sets the file aside" in doctor(SIMULATED, top='state_dir = "."\n', status=1)["disk"]
    assert "not a folder" in doctor(SIMULATED, top='state_dir = "simulated.db/x"\n', status=1)["disk"]
    monkeypatch.setattr(host, "_FULL_MB", 10**12)
    monkeypatch.setattr(host, "_LOW_MB", 10**12)
    assert "Make room" in doctor(SIMULATED, top='state_dir = "new"\n', status=1)["disk"]


@pytest.mark.parametrize(
    ("now_s", "is_set", "zone_s", "statuses"),
    [
        (NOON_S, True, -3600, ["ok"]),
        (NOON_S, False, 0, ["warning"]),
        (100, False, 0, ["failed"]),
        (NOON_S, True, 8 * 3600, ["ok", "warning"]),
    ],
)
def test_the_clock_must_be_possible_set_and_near_the_site(monkeypatch, now_s, is_set, zone_s, statuses):
    monkeypatch.setattr(time, "timezone", zone_s)
    assert [check.status for check in check_clock(Site(**LYNGBY), None, now_s, is_set)] == statuses


def test_a_config_that_does_not_load_is_bad_input(call, config_file):
    assert "--listen" in call("doctor", "--listen", -1, status=2).err
    config_file.write_text(CONFIG.replace("latitude", "lattitude"))
    assert 'Did you mean "latitude"' in call("doctor", status=2).err
    config_file.unlink()
    assert "sunward init" in call("doctor", status=2).err


def test_a_running_daemon_is_listened_to_and_left_alone(doctor, daemon, arduino, broker):
    seen = broker.watch()
    process = daemon(f"{arduino.toml}{ANY_PORT}{broker.toml}publish_period_s = 0\n", ready="Opened")
    with sending(arduino, lambda: arduino.discard() or b"690,0,671,668\n"):
        wait_for(lambda: seen.all("roof/reading"))
        found = doctor(None, "--cover", *PATIENT, status=1)
        count = len(seen.all("roof/reading"))
        wait_for(lambda: len(seen.all("roof/reading")) > count)
    assert f"process {process.pid}" in found["daemon"]
    assert "top-right (input 2) LDR reads 0" in found["ldrs"]
    assert "against your hand" in found["wiring"]
    assert (seen.all("status"), process.output().count("Opened")) == (["online"], 1)


def test_a_daemons_own_broker_is_told_from_another_on_its_port(doctor, daemon, arduino, broker, monkeypatch):
    daemon(f"{arduino.toml}{ANY_PORT}[mqtt]\nport = {free_port()}\n", ready="Publishing")
    with sending(arduino, lambda: arduino.discard() or b"690,684,671,668\n"):
        assert doctor(None, *PATIENT)["broker"].startswith("ok")
    monkeypatch.setenv("SUNWARD_MQTT__PORT", str(broker.port))  # as when Mosquitto had 1883 first
    found = doctor(None, "--listen", 0)["broker"]
    assert (found.startswith("warning"), 'set mqtt.host = "127.0.0.1"' in found) == (True, True)


@pytest.mark.parametrize(
    ("order", "patience", "status", "words"),
    [
        ((0, 1, 2, 3), 99, "ok", "its own input"),
        ((1, 0, 3, 2), 99, "failed", "check your side first"),
        ((0, 1, 2, None), 99, "failed", "No count follows the cover on bottom-right"),
        ((0, 0, 2, 3), 99, "unknown", "Not every LDR"),
        ((0, 1, 2, 3), 3, "unknown", "the input ended"),
    ],
)
def test_the_cover_tests_verdicts(order, patience, status, words):
    asked = []
    console = SimpleNamespace(
        say=print, ask=lambda request: asked.append(request) or ("" if len(asked) < patience else None)
    )

    def fresh():
        dark = [order[corner] for corner, name in enumerate(LDR_NAMES) if name in asked[-1]]
        return [Reading(1, NOON_S, tuple(90 if channel in dark else 550 for channel in range(4)))]

    (check,) = run_cover_test(LdrInputs(NodeSettings(id=1, panel=LABEL), own_firmware=False), console, fresh)
    assert (check.status, words in check.message) == (status, True)


def test_the_cover_test_passes_over_readings_with_no_counts():
    console = SimpleNamespace(say=print, ask=lambda request: "")
    inputs = LdrInputs(NodeSettings(id=1, panel=LABEL), own_firmware=False)
    (check,) = run_cover_test(inputs, console, lambda: [Reading(1, NOON_S, (), voltage_v=30)])
    assert (check.status, "no counts" in check.message) == ("unknown", True)


def test_through_the_firmware_covering_finds_swapped_wires_and_an_inverted_divider(config_file, tmp_path, broker):
    build_example()
    write_keys(tmp_path, range(1, 2))
    config_file.write_text(EXAMPLE.read_text().replace("/dev/ttyACM0", f"{tmp_path}/port") + ANY_PORT + broker.toml)
    with closing(Rig(tmp_path / "port")) as rig:

        def cover(corner):
            top_left, top_right, bottom_left, bottom_right = (90 if each == corner else 550 for each in range(4))
            rig("ldr", bottom_left, top_right, top_left, 1023 - bottom_right)

        cover(None)
        with Terminal.sunward("doctor", *PATIENT, cwd=tmp_path, env=os.environ | {"NO_COLOR": "1"}) as terminal:
            terminal.expect(r"covering each LDR\? \[y/N\]")
            before = rig("state")
            terminal.type("y\n")
            status, said = cover_as_asked(terminal, cover)
        after = rig("state")
    assert status == 1
    assert "radio is on channel 76" in said
    assert "The top-left (A0) and bottom-left (A2) LDRs are swapped" in said
    assert 'ldr_pins = ["A2", "A1", "A0", "A3"]' in said
    assert "inverted for bottom-right (on A3)" in said
    assert [after[key] for key in ("azimuth_us", "tilt_us")] == [before[key] for key in ("azimuth_us", "tilt_us")]
