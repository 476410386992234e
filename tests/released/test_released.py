"""What each release has promised. Add to these files and names; never change them."""

import re
from pathlib import Path

from tests.support import ROOT, json_lines, sunward

HERE = Path(__file__).parent


def test_a_config_and_a_recording_from_0_1_still_replay():
    setpoints = json_lines(sunward("replay", "--config", HERE / "config-0.1.toml", HERE / "recording-0.1.jsonl").stdout)
    assert [setpoint["mode"] for setpoint in setpoints] == ["tracking"] * 4 + ["manual", "stow"]
    for setpoint in setpoints:
        assert setpoint.keys() >= {"node", "time", "azimuth_deg", "tilt_deg", "voltage_v", "expected_power_w", "sweep"}


def test_the_public_python_names_exist_and_the_manuals_examples_run(monkeypatch):
    from edge.control import Controller  # noqa: F401
    from edge.errors import InputError  # noqa: F401
    from edge.files import load_config, panel_label  # noqa: F401
    from edge.messages import Command, Mode, Reading, Setpoint  # noqa: F401
    from edge.pv import Circuit, KeyPoints, Label, OperatingPoint, Panel  # noqa: F401
    from edge.search import SearchResult, differential_search  # noqa: F401
    from edge.tracking import SunPosition, sun_position  # noqa: F401

    monkeypatch.chdir(ROOT)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)), names)
    assert names["setpoint"].mode == "tracking"
    assert round(names["peak"].power_w) == 166
    assert names["found"].cost < 1e-9
