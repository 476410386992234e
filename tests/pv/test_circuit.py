import math
from dataclasses import asdict, astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pvlib import pvsystem

from edge.pv import Circuit, Panel


@pytest.fixture(scope="module")
def cases():
    """300 CEC modules, each under its own conditions: our circuits, and pvlib's parameters."""
    rng = np.random.default_rng(0)
    modules = pvsystem.retrieve_sam("CECMod").T.sample(300, random_state=0)
    names = ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref", "alpha_sc")
    panel = Panel(*(modules[name].to_numpy(float) for name in names))
    conditions = 10 ** rng.uniform(0, 3.15, 300), rng.uniform(-30, 85, 300)
    return panel.at(*conditions), pvsystem.calcparams_desoto(*conditions, **asdict(panel))


def one_by_one(circuits):
    return [Circuit(*row) for row in np.array(astuple(circuits)).T.tolist()]


def test_de_soto_agrees_with_pvlib(cases):
    assert_allclose(astuple(cases[0]), cases[1], rtol=1e-12)


def test_scalar_de_soto_agrees_with_pvlib():
    panel = Panel(9.3, 2e-10, 0.27, 830.0, 1.56, 0.0039, 1.475, -0.0003)
    assert_allclose(astuple(panel.at(640, 41)), pvsystem.calcparams_desoto(640, 41, **asdict(panel)), rtol=1e-12)


def test_key_points_agree_with_pvlib(cases):
    circuits, five = cases
    theirs = pvsystem.singlediode(*five, method="brentq")
    expected = np.array([theirs[key] for key in ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")])
    assert_allclose(circuits.key_points(), expected, rtol=1e-9)
    assert_allclose([circuit.key_points() for circuit in one_by_one(circuits)], expected.T, rtol=1e-9)


@pytest.mark.parametrize("share", [-0.2, 0.3, 0.8, 0.97, 1.1])
def test_current_and_voltage_agree_with_pvlib(cases, share):
    circuits, five = cases
    volts, amps = share * pvsystem.v_from_i(0.0, *five), share * five[0]
    for ours, theirs, at in ((Circuit.current, pvsystem.i_from_v, volts), (Circuit.voltage, pvsystem.v_from_i, amps)):
        assert_allclose(ours(circuits, at), theirs(at, *five), rtol=1e-9)
        assert_allclose(list(map(ours, one_by_one(circuits), at.tolist())), theirs(at, *five), rtol=1e-9)


@pytest.mark.parametrize(
    "circuit",
    [
        Circuit(5.1367, 1.874e-9, 1.065, 381.68, 2.6815),
        Circuit(5.1367, 1.874e-9, 0, 381.68, 2.6815),
        Circuit(5.1367, 1.874e-9, 1.065, math.inf, 2.6815),
        Circuit(5.1367, 1.874e-9, 0, math.inf, 2.6815),
        *(Panel(9.3, 2e-10, 0.27, 830, 1.56, 0.004).at(w_m2, 25) for w_m2 in (1e-17, 1e-300, 0, -3)),
    ],
)
def test_inputs_that_break_other_solvers_stay_finite_and_not_negative(circuit):
    as_array = Circuit(*(np.full(2, value, float) for value in astuple(circuit)))
    for each in (circuit, as_array):
        points = np.array(each.key_points())
        assert np.isfinite(points).all()
        assert (points >= -1e-30).all()
        assert np.isfinite(each.current(5000.0)).all()
    assert_allclose(np.array(as_array.key_points())[:, 0], circuit.key_points(), rtol=1e-9, atol=1e-30)


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@given(powers(-9, 2), powers(-25, -4), st.just(0.0) | powers(-4, 2), st.just(math.inf) | powers(-1, 9), powers(-2, 1))
def test_the_peak_is_on_the_curve_and_above_all_of_it(il, i0, rs, rsh, a):
    circuit = Circuit(il, i0, rs, rsh, a)
    peak = circuit.max_power_point()
    volts = np.linspace(0, circuit.voltage(0.0), 200)
    assert peak.current_a == pytest.approx(circuit.current(peak.voltage_v), rel=1e-6)
    assert peak.power_w >= (volts * circuit.current(volts)).max() * (1 - 1e-6)
    assert Circuit(np.array([il]), i0, rs, rsh, a).max_power_point().power_w == pytest.approx([peak.power_w], rel=1e-7)
