"""What a simulation uses when it is given no config, and that commands say which they use."""

import numpy as np
import pytest

from edge.cli.common import config_in_use
from edge.config import Config, SimulationSettings
from edge.files import load_config
from edge.files.options import FileOptions
from edge.files.weather import Weather
from edge.setup.doctor.broker import check_broker
from edge.simulation.compare import compare
from edge.simulation.scenario import DEMO, load_scenario
from edge.simulation.typical_rig import TYPICAL_RIG
from tests.support import CONFIG, LYNGBY, NOON_S, free_port, json_lines, sunward

TYPICAL, PERFECT = SimulationSettings(**TYPICAL_RIG), SimulationSettings()
WEATHER = "time,ghi,dni,dhi\n" + "".join(f"2026-06-21T11:{minute:02}Z,850,880,110\n" for minute in range(6))


@pytest.fixture
def weather(tmp_path):
    (path := tmp_path / "weather.csv").write_text(WEATHER)
    return path


@pytest.mark.parametrize(
    ("table", "perfect", "faults", "words"),
    [
        (None, False, TYPICAL, "typical home-built one: the mount is turned by 7°"),
        (None, True, PERFECT, "is perfect"),
        ("", False, PERFECT, "is perfect"),
        ("[simulation]\nsoiling = 0.1", False, SimulationSettings(soiling=0.1), "faults: soiling is 0.1."),
        ("[simulation]\nsoiling = 0.1\nseed = 3", True, SimulationSettings(seed=3), "is perfect"),
    ],
)
def test_only_a_simulation_with_no_config_gets_the_typical_rig(config_file, weather, table, perfect, faults, words):
    config_file.write_text(CONFIG + (table or ""))
    path = None if table is None else config_file
    scenario = load_scenario(path, weather, "55.79,12.53", FileOptions(), print, perfect=perfect)
    assert (scenario.config.simulation.model_dump(), words in scenario.rig) == (faults.model_dump(), True)


def test_the_sketch_also_runs_trimmed_which_mends_its_unequal_ldrs():
    config = Config(site=LYNGBY, node=DEMO["node"], simulation=TYPICAL_RIG | {"seed": 3})
    light = {"ghi": np.full(2, 850.0), "dni": np.full(2, 880.0), "dhi": np.full(2, 110.0)}
    span_s = NOON_S, NOON_S + 1800
    results = compare(config, config.node[0], Weather(np.array(span_s, float), light), [span_s])
    assert list(results)[-3:] == ["ldr-difference", "ldr-trimmed", "best-possible"]
    last_w = {name: result.traces[-1][-1, 1] for name, result in results.items()}
    assert last_w["ldr-difference"] < 0.995 * last_w["best-possible"] < last_w["ldr-trimmed"]


def test_a_config_that_was_not_asked_for_is_named_and_left_alone(tmp_path, monkeypatch, config_file):
    monkeypatch.chdir(tmp_path)
    assert "not the sunward.toml here. To use that, add --config sunward.toml" in config_in_use(None)
    config_file.unlink()
    assert "sunward.toml" not in config_in_use(None)


def test_simulate_names_its_config_and_its_unused_inputs_beside_clean_json(config_file, weather):
    config_file.write_text(CONFIG + '[[input]]\nfield = "wind_m_s"\ntopic = "garden/wind"\nunit = "m/s"\n')
    done = sunward("simulate", "--config", config_file, "--weather", weather, "--json")
    assert len(json_lines(done.stdout)) == 5
    assert f"Using the config {config_file}." in done.stderr
    assert "does not listen to [[input]]" in done.stderr


@pytest.mark.parametrize(("name", "dotted"), [("shed", "shed.local"), ("roof", "roof.1"), ("", "")])
def test_doctor_warns_of_a_dot_in_a_topics_level(config_file, name, dotted):
    config_file.write_text(CONFIG.replace(f'"{name}"', f'"{dotted}"') + f"\n[mqtt]\nport = {free_port()}\n")
    checks = check_broker(load_config(config_file), config_file, running=False)
    warnings = [check.message for check in checks if check.status != "ok"]
    assert [f'"{dotted}". RabbitMQ' in each for each in warnings] == [True] * bool(dotted)
