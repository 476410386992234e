"""The unit, as systemd's own tools judge it. test_daemon.py holds the daemon against its sandbox."""

import re
import subprocess

from tests.deploy.support import UNIT, unit_values
from tests.support import SUNWARD


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def test_the_unit_verifies_and_would_not_with_a_misspelt_key(tmp_path):
    copy = tmp_path / UNIT.name
    copy.write_text(UNIT.read_text().replace("/opt/sunward/current/bin/sunward", str(SUNWARD)))
    sound = analyze("verify", "--recursive-errors=no", copy)
    assert (sound.returncode, sound.stdout + sound.stderr) == (0, "")
    copy.write_text(copy.read_text().replace("WatchdogSec", "WatchdogSecs"))
    misspelt = analyze("verify", "--recursive-errors=no", copy)
    assert misspelt.returncode and "WatchdogSecs" in misspelt.stderr


def test_the_exposure_is_at_most_2_5():
    report = analyze("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level for sunward.service: ([\d.]+)", report)[1]) <= 2.5


def test_the_service_waits_for_nothing_but_its_drivers():
    needed = {name for key in ("After", "Wants", "Requires", "BindsTo") for name in unit_values(key)}
    assert needed == {f"modprobe@{driver}.service" for driver in ("cdc_acm", "usbserial", "spidev")}
