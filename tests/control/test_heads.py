"""Nodes with no light sensor, or with another ADC than the Uno's."""

import json
from copy import deepcopy
from dataclasses import replace
from functools import cache

import pytest

from edge.config import NodeSettings, SensorSettings, Site
from edge.control import Controller
from edge.errors import InputError
from edge.estimation.fixed_mount import FixedMountEstimate
from edge.messages import Reading, Resume
from edge.parsing import parse_message, suit_to_head
from edge.simulation.baselines import fixed_irradiance_w_m2
from edge.simulation.sky import skies
from edge.tracking import sun_position
from tests.control.test_controller import PANEL, Node
from tests.diagnosis.support import episodes
from tests.estimation.test_clock import Day
from tests.support import CONFIG, LABEL, LYNGBY, NOON_S, json_lines, reading, sunward

NO_HEAD = {"sensor": {"head": "none"}}


def test_with_no_sensor_at_all_it_follows_the_computed_sun_and_parks_at_night():
    node = Node(NOON_S - 3 * 3600, head="none")
    setpoint, sun = node.read((), for_s=600), sun_position(node.time_s, **LYNGBY)
    assert (setpoint.mode, setpoint.reason) == ("tracking", None)
    assert (setpoint.azimuth_deg, setpoint.tilt_deg) == pytest.approx((sun.azimuth_deg, 90 - sun.elevation_deg), abs=4)
    assert 26 < setpoint.voltage_v < 30
    assert (node.controller.irradiance_w_m2, node.controller.unusable_ldrs) == (None, [])
    night = node.read((), for_s=14 * 3600, every_s=600)
    assert (night.mode, night.voltage_v) == ("night", None)


def test_rows_with_no_sensor_backtrack():
    evening_s = NOON_S + 7 * 3600
    alone, in_rows = (
        Node(evening_s, head="none", kind="single", ground_coverage_ratio=ratio).read((), for_s=300).rotation_deg
        for ratio in (0, 0.5)
    )
    assert alone > 55
    assert 0 < in_rows < 20


@cache
def _learned():
    day = Day(6, head="none")
    day.run(7)
    return day


def test_power_alone_teaches_the_crooked_mount():
    blind = Day(12.5, head="none", ldrs_only=True)
    blind.run(0.5)
    assert _learned().controller.estimate.calibration.heading_error_deg > 3
    assert _learned().error_deg < blind.error_deg


def _fixed_w(day):
    """Estimated and true."""
    site, controller = day.config.site, day.controller
    sky = next(skies(day.weather, site, day.time_s - 60, day.time_s, 60)).instant(0)
    true_w = day.node.module.peak_power_w(fixed_irradiance_w_m2(site, day.node.mount, sky), sky)
    return FixedMountEstimate(site, controller.mount).power_w(day.node.power_w, controller.estimate, None), true_w


def test_power_alone_tells_the_light_and_a_fixed_panels_power():
    day = _learned()
    sky = next(skies(day.weather, day.config.site, day.time_s - 60, day.time_s, 60)).instant(0)
    true_w_m2 = day.node.mount.irradiance_w_m2(day.node.axes, sky)
    assert day.controller.irradiance_w_m2 == pytest.approx(true_w_m2, rel=0.08)
    estimated_w, true_w = _fixed_w(day)
    assert estimated_w == pytest.approx(true_w, rel=0.05)


@pytest.mark.parametrize("faults", [{"ldrs_only": True}, {"soiling": 0.12}], ids=str)
def test_a_fixed_panels_power_does_not_depend_on_the_ldrs_scale(faults):
    day = Day(9, **faults)
    day.run(3)
    estimated_w, true_w = _fixed_w(day)
    assert estimated_w == pytest.approx(true_w, rel=0.025)
    assert estimated_w < day.node.power_w


def test_power_alone_lays_the_panel_flat_under_overcast():
    node = Node(NOON_S - 3 * 3600, head="none")
    for _ in range(30):
        setpoint = node.read((), voltage_v=29.0, current_a=0.8)
    assert setpoint.tilt_deg < 15


@pytest.mark.parametrize("behind_s", [0, 86400])
def test_after_a_restart_the_panels_own_light_proves_the_clock_and_learning_goes_on(behind_s):
    day = deepcopy(_learned())
    saved = day.saved()
    saved["clock"]["latest_s"] += behind_s
    day.controller = day.fresh()
    day.controller.step(Resume(1, day.time_s, saved))
    reasons = day.run(0.3)
    assert (reasons[0], reasons[-1]) == ("clock_behind" if behind_s else None, None)
    assert day.controller.estimator.clock.sure


def test_a_panel_that_shows_day_in_the_clocks_night_lies_flat_until_the_clock_is_set():
    day = Day(10, head="none")
    assert day.run(1, clock_off_h=12)[-1] == "clock_at_odds"
    assert day.setpoint.tilt_deg < 5
    assert day.run(0.3)[-1] is None
    assert day.error_deg < 12


@pytest.mark.parametrize("faults", [{}, {"ldrs_only": True}, {"charge_controller": "mppt", "battery_room_wh": 800}])
def test_a_sound_rig_with_no_ldrs_has_no_finding(faults):
    assert episodes(24, faults, NO_HEAD) == []


def test_a_parted_cable_is_found_with_no_ldrs():
    ((finding, from_h, until_h),) = episodes(14, {"cable_parted": "before_sensors", "fault_hours": [10, 12]}, NO_HEAD)
    assert finding.kind == "no_output"
    assert (from_h, until_h) == pytest.approx((10.2, 12), abs=0.15)


@pytest.mark.parametrize(
    ("sensor", "sent"),
    [
        ({"full_scale": 4092}, lambda count: 4 * count),
        ({"inverted": True}, lambda count: 1023 - count),
        ({"full_scale": 32736, "inverted": True}, lambda count: 32736 - 32 * count),
    ],
)
def test_another_adc_gives_the_same_setpoints_as_the_unos(sensor, sent):
    uno, other = (
        Controller(Site(**LYNGBY), NodeSettings(id=1, panel=LABEL, sensor=keys), PANEL) for keys in ({}, sensor)
    )
    for step in range(60):
        counts = (690 - 6 * step, 684 - 6 * step, 671 - 6 * step, 668 - 6 * step if step < 40 else 0)
        message = Reading(1, NOON_S + 10 * step, counts)
        assert other.step(replace(message, ldr=tuple(map(sent, counts)))) == uno.step(message)
    assert other.unusable_ldrs == uno.unusable_ldrs == ["bottom-right"]


def test_the_simulated_head_counts_as_its_config_says():
    uno, other = Day(12), Day(12)
    node = other.config.node[0].model_copy(update={"sensor": SensorSettings(full_scale=4095, inverted=True)})
    other.node = type(other.node)(other.config.site, node, other.config.simulation, anemometer=False)
    sky = next(skies(uno.weather, uno.config.site, uno.time_s, uno.time_s + 60, 60)).instant(0)
    expected = [4095 - 4095 / 1023 * count for count in uno.node.advance(sky, 60).ldr]
    assert other.node.advance(sky, 60).ldr == pytest.approx(expected, abs=3)


def test_a_fine_adcs_offset_below_zero_is_no_fault():
    message = parse_message(json.dumps(reading(ldr=[-3, 0, 2, -1])))
    assert suit_to_head(message, SensorSettings(full_scale=26400)) == message
    with pytest.raises(InputError, match="from 0 to 1023"):
        suit_to_head(message, SensorSettings())


def replayed(tmp_path, sensor, lines, *flags):
    config = tmp_path / "sunward.toml"
    config.write_text(f"{CONFIG}[node.sensor]\n{sensor}\n")
    done = sunward("replay", "--config", config, *flags, "-", input="".join(json.dumps(each) + "\n" for each in lines))
    return json_lines(done.stdout), done.stderr


def test_a_bare_node_is_a_reading_only_where_there_is_no_head(tmp_path):
    lines = [{"node": 1, "time": NOON_S}, reading(1, ldr=[0, 0, 0, 0])]
    answers, warnings = replayed(tmp_path, 'head = "none"', lines, "--findings")
    assert [(each["mode"], each["findings"]) for each in answers] == [("tracking", [])] * 2
    assert "warning" not in warnings
    assert 'head = "none"' in replayed(tmp_path, "", lines)[0][0]["error"]


def test_a_count_above_the_full_scale_names_the_key(tmp_path):
    lines = [reading(ldr=[2760, 2736, 2684, 2672]), reading(1, ldr=[2760, 2736, 2684, 2672], wind_m_s=20)]
    (alone, in_gale), warnings = replayed(tmp_path, "", lines, "--findings")
    assert "full_scale" in alone["error"]
    assert in_gale["mode"] == "stow"
    assert any("full_scale" in each["message"] for each in in_gale["findings"])
    assert "full_scale" in warnings
