"""The voltage, in closed loop on the simulator's test bench."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.data import DATA
from benchmarks.mppt import REGIONS, config_for, learning_errors_pct, limit_errors_pct, measured_share_pct
from edge.files import load_model
from edge.messages import Command, Sweep, to_json, to_line
from edge.simulation.compare_mppt import compare_mppt, profile_segments, set_up
from edge.simulation.profiles import ProfileSegment, held, ramp, unshaded
from tests.control.test_controller import PANEL, Node
from tests.support import ROOT


def bench(segment, change=lambda message: message, sweeps=True, commands=None, late=0, node=None):
    """The share of the true peak's power at each step, the voltages, the sweeps made, and the controller."""
    config = config_for(1, node)
    mount, controller = set_up(config, config.node[0], segment)

    def step(message):
        setpoint = controller.step(change(message))
        return setpoint if sweeps else replace(setpoint, sweep=False)

    orders = {index: Command(1, mount.time_s[index], **keys) for index, keys in (commands or {}).items()}
    ours, best, made = mount.run(step, orders, late)
    return ours.power_w / best.power_w, ours, made, controller


def shaded(*rows, each_s=20):
    shares = held(np.array(rows, float), each_s)
    return ProfileSegment(np.full(len(shares), 850.0), shares)


def steady(w_m2=800.0, for_s=40):
    return unshaded(held(np.array([w_m2]), for_s))


def curve(circuit, time_s, until_a=0.0):
    volts = np.linspace(0, circuit.voltage(until_a), 100)
    return Sweep(1, time_s, tuple(volts), tuple(circuit.current(volts)), 25.0)


@pytest.mark.parametrize(("profile", "target_pct"), [("steady", 99.7), ("shade", 99.0)])
@pytest.mark.slow
def test_each_profile_meets_its_target_and_beats_the_tuned_peers(profile, target_pct):
    config = config_for(2)
    ours, *peers, best = compare_mppt(config, config.node[0], profile_segments(profile, config.node[0], 2))
    assert max(target_pct, *(peer.share_pct for peer in peers)) < ours.share_pct < best.share_pct == 100
    assert min(peer.share_pct for peer in peers) > (99.4 if profile == "steady" else 60)


@pytest.mark.parametrize(("sweeps", "late"), [(True, 0), (False, 1), (False, 2)])
def test_fast_ramps_neither_walk_the_voltage_away_nor_ask_for_sweeps(sweeps, late):
    shares, _, made, _ = bench(unshaded(ramp(300, 1000, 100, 3).irradiance_w_m2[2400:]), sweeps=sweeps, late=late)
    assert shares[600:].mean() > 0.998
    assert made == sweeps


def test_measured_power_finds_the_peak_with_no_thermometer_and_no_sweeps():
    shares = bench(steady(), lambda reading: replace(reading, module_temp_c=None), sweeps=False)[0]
    assert shares[5] < 0.995 < 0.998 < shares[-100:].mean()


def test_a_setpoint_past_the_open_circuit_comes_back():
    def frozen(reading):
        seen.append(reading)  # the first shows no open circuit, which would give the voltage at once
        return replace(reading, module_temp_c=-40.0, voltage_v=reading.voltage_v if len(seen) > 1 else None)

    seen = []
    shares = bench(steady(), frozen, sweeps=False)[0]
    assert shares[1] == 0
    assert shares[-50:].mean() > 0.99


def test_a_current_sensor_that_fails_does_not_walk_the_voltage_away():
    def failing(message):
        seen.append(message)
        return replace(message, current_a=0.01 * (len(seen) % 3 - 1)) if len(seen) > 100 else message

    seen = []
    assert np.median(bench(steady(for_s=90), failing, sweeps=False)[0][-300:]) > 0.97


def test_sudden_shade_is_swept_at_once_and_never_enters_the_model():
    shares, _, made, controller = bench(shaded([1, 1, 1], [1, 1, 0.3]))
    assert made == 2
    assert np.median(shares[210:220]) > 0.995
    assert controller.learned_model["sweeps"] == 1


@pytest.mark.parametrize("sweeps", [True, False])
def test_shade_that_lifts_from_a_bypassed_group_is_found_though_the_current_does_not_change(sweeps):
    shares, ours, *_ = bench(shaded([1, 1, 1], [1, 1, 0.25], [1, 1, 0.85]), sweeps=sweeps)
    assert np.median(ours.voltage_v[300:400]) < 20 < 27 < ours.voltage_v[-1]
    assert np.median(shares[-50:]) > 0.995


@pytest.mark.parametrize(("shadow", "sweeps"), [(0.4, True), (0.4, False), (0.2, True)])
def test_a_shadow_over_the_whole_panel_is_seen_to_leave_all_groups_but_one(shadow, sweeps):
    # By then the LDRs' scale has been learned from the panel, so they agree with it, and the current does not change.
    shares = bench(shaded(*[[shadow] * 3] * 4, [1, shadow, 1], each_s=16), sweeps=sweeps)[0]
    assert np.median(shares[-50:]) > 0.99


def test_an_unshaded_panel_is_never_probed():
    assert np.ptp(bench(steady(for_s=60))[1].voltage_v[10:]) < 1


@pytest.mark.parametrize("path", sorted(DATA.glob("shaded/*.csv")), ids=lambda path: path.stem)
def test_each_measured_curve_ends_within_a_percent_of_its_global_peak(path):
    assert measured_share_pct(path) >= 99


def test_sweeps_converge_on_an_aged_panels_parameters():
    errors_pct = learning_errors_pct(1, thermometer_error_c=0)
    assert max(errors_pct["R_s"], errors_pct["a_ref"], errors_pct["I_L_ref"]) < 2.5
    assert max(errors_pct["I_o_ref"], errors_pct["R_sh_ref"]) < 30


def test_one_odd_sweep_is_dropped_and_two_that_agree_are_believed():
    node, shorted = Node(), replace(PANEL, a_ref=PANEL.a_ref * 2 / 3, R_s=PANEL.R_s * 2 / 3)
    node.read(module_temp_c=25)
    vocs_v = []
    for panel in (replace(PANEL, R_s=0.4), shorted, replace(PANEL, R_s=0.4), shorted, shorted):
        setpoint = node.controller.step(curve(panel.at(850.0, 25.0), node.time_s))
        assert setpoint.voltage_v == pytest.approx(panel.at(850.0, 25.0).max_power_point().voltage_v, rel=0.01)
        vocs_v.append(round(node.controller.learned_model["voc_v"]))
    assert vocs_v == [38, 38, 38, 38, 26]


def test_a_sweep_that_stops_soon_after_the_knee_sets_the_voltage_even_before_any_reading():
    circuit = replace(PANEL, R_s=0.5).at(600.0, 25.0)
    setpoint = Node().controller.step(curve(circuit, Node().time_s, until_a=4.0))
    assert (setpoint.voltage_v, setpoint.expected_power_w) == pytest.approx(circuit.max_power_point()[::2], rel=0.01)


def test_a_saved_model_stays_while_it_is_the_better_one():
    saved = load_model(ROOT / "tests/released/models-1/adaptive-double-diode.json").panel()
    saved = replace(saved, a2=2.0, I_o2_ref=1e-5)  # a second diode that a single one cannot stand in for
    node = Node(panel=saved)
    node.read(module_temp_c=25)
    for _ in range(3):
        node.controller.step(curve(saved.at(850.0, 25.0), node.time_s))
    assert node.controller.learned_model is None
    for _ in range(2):
        node.controller.step(curve(replace(PANEL, R_s=0.6).at(850.0, 25.0), node.time_s))
    assert node.controller.learned_model["parameters"]["R_s"] == pytest.approx(0.6, abs=0.03)


def test_a_node_that_cannot_sweep_is_asked_ever_less_often():
    node = Node()
    asked = [node.read(voltage_v=29.0, current_a=7.5).sweep for _ in range(360)]
    assert sum(asked[:180]) > sum(asked[180:]) <= 3
    assert not Node().read(for_s=600).sweep


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("shade", [False, True])
def test_a_power_limit_is_held_to_a_percent_within_five_seconds(region, shade):
    assert np.percentile(np.abs(limit_errors_pct(region, 1, 120.0, shade=shade)), 99) < 1


@pytest.mark.parametrize("region", REGIONS)
def test_a_limit_above_the_peak_costs_nothing_and_one_of_zero_gives_nothing(region):
    commands = {50: {"power_limit_w": 500}, 150: {"power_limit_w": 0}, 250: {"lift_power_limit": True}}
    shares = bench(steady(), commands=commands, node={"power_limit_region": region})[0]
    assert min(np.median(shares[50:150]), np.median(shares[255:265])) > 0.995
    assert shares[200:250].max() < 0.005


VALUES = st.floats(-100, 200) | st.floats(0, 40) | st.sampled_from([0.0, 1e-300])


@settings(max_examples=60)
@given(
    st.lists(st.tuples(VALUES, VALUES), min_size=1, max_size=30),
    st.floats(1e-3, 3) | st.floats(3, 50),
    st.floats(-70, 130),
)
def test_no_sweep_breaks_the_controller(points, scale, temp_c):
    node = Node()
    node.read()
    good = curve(PANEL.at(850.0, 25.0), node.time_s)
    scaled = replace(good, voltage_v=tuple(scale * volts for volts in good.voltage_v), module_temp_c=temp_c)
    for sweep in (Sweep(1, node.time_s, *zip(*points, strict=True)), scaled):
        to_line([to_json(node.controller.step(sweep)), node.controller.learned_model])
        assert 0 < node.read(voltage_v=points[0][0], current_a=points[0][1], module_temp_c=-70).voltage_v < 200
