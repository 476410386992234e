import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pvlib import pvsystem
from scipy.optimize import curve_fit

from edge.errors import InputError
from edge.fitting import Curve, Known, fit_curve
from edge.pv import Circuit
from tests.truth import five, key_points, shaded_sweep, sweep

# Oteafy et al. (2022), table 3: a cell's Iph, Rp, α and I0; and the module's Pm, Vm and Im from them.
TABLE_3 = [
    ((1.6676, 3.5511, 0.011709, 5.465e-23), (29.796, 20.10, 1.4824)),
    ((1.3298, 4.088, 0.014418, 6.849e-18), (21.924, 18.68, 1.1737)),
    ((1.7819, 3.0858, 0.014442, 2.206e-17), (28.815, 18.27, 1.5772)),
]


def said(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize("method", ["auto", "ds", "wdo"])
def test_each_method_recovers_the_true_parameters_by_itself(method):
    fit = fit_curve(Curve(*sweep()), method=method, polish=False)
    assert [*fit.parameters.values()] == pytest.approx(five(), rel=1e-3)
    assert fit.details["pmp_w"] == pytest.approx(pvsystem.singlediode(**fit.parameters)["p_mp"], rel=1e-9)
    assert (fit.warnings, "polish" in fit.details) == ([], False)


def test_a_polish_reports_the_error_before_and_after_it():
    curve = Curve(*sweep(noise=0.002))
    alone, polished = (fit_curve(curve, method="ds", seed=2, polish=polish) for polish in (False, True))
    assert polished.details["polish"]["before"] == pytest.approx(alone.measures["rmse_a"], rel=1e-12)
    assert polished.details["polish"]["after"] == pytest.approx(polished.measures["rmse_a"], rel=1e-12)
    assert polished.measures["rmse_a"] <= alone.measures["rmse_a"]


def test_real_modules_fit_at_least_as_well_as_their_own_truth_with_no_false_alarm():
    rng = np.random.default_rng(5)
    for row in pvsystem.retrieve_sam("CECMod").T.sample(150, random_state=2).itertuples():
        known = row.alpha_sc, row.a_ref, row.I_L_ref, row.I_o_ref, row.R_sh_ref, row.R_s
        truth = pvsystem.calcparams_desoto(rng.uniform(50, 1100), rng.uniform(0, 70), *known)
        volts = np.linspace(0, pvsystem.v_from_i(0.0, *truth), rng.choice([10, 30, 200]))
        noise_a = truth[0] * rng.choice([1e-4, 2e-3, 2e-2]) * rng.normal(size=volts.size)
        fit = fit_curve(Curve(volts, pvsystem.i_from_v(volts, *truth) + noise_a))
        assert fit.measures["rmse_a"] <= np.sqrt(np.mean(noise_a**2))
        assert (fit.details["shaded"], fit.details["points"]) == (False, volts.size)


def test_order_sign_and_scale_do_not_matter():
    volts, amps = sweep(noise=0.002)
    order, expected = np.random.default_rng(0).permutation(volts.size), fit_curve(Curve(volts, amps)).summary()
    for curve in (Curve(volts[order], amps[order]), Curve(volts, -amps), Curve(-volts, -amps)):
        assert fit_curve(curve).summary() == expected
    assert fit_curve(Curve(volts / 60, amps * 1e-6)).details["pmp_w"] == pytest.approx(expected["pmp_w"] / 6e7)


@pytest.mark.parametrize("method", ["auto", "ds"])
def test_standard_errors_are_those_of_scipy(method):
    volts, amps = sweep(noise=0.001)
    fit = fit_curve(Curve(volts, amps), method=method)
    best = np.array([*fit.parameters.values()])
    _, covariance = curve_fit(lambda v, *shares: pvsystem.i_from_v(v, *best * shares), volts, amps, np.ones(5))
    assert [*fit.standard_errors.values()] == pytest.approx(best * np.sqrt(covariance.diagonal()), rel=0.01, abs=0)


def test_the_measures_follow_the_papers():
    volts, amps = sweep(noise=0.003, until=0.98)
    fit = fit_curve(Curve(volts, amps))
    modelled, ends = pvsystem.i_from_v(volts, **fit.parameters), pvsystem.singlediode(**fit.parameters)
    peak, sse, ssr = np.argmax(volts * amps), sum((amps - modelled) ** 2), sum((modelled - modelled.mean()) ** 2)
    expected = {
        "rmse_a": np.sqrt(sse / 50),
        "nrmse_pct": 100 * np.sqrt(sse / 50) / ends["i_sc"],
        "maep_w": np.mean(abs(volts * amps - volts * modelled)),
        "mape_pct": 100 * np.mean(abs(modelled / amps - 1)),
        "sse": sse,
        "ssr": ssr,
        "sst": sse + ssr,
        "r_squared": ssr / (sse + ssr),
        "ei": np.sqrt(sse / sum(amps**2)),
        "re_vmp_pct": 100 * abs(ends["v_mp"] / volts[peak] - 1),
        "re_imp_pct": 100 * abs(ends["i_mp"] / amps[peak] - 1),
        "re_pmp_pct": 100 * abs(ends["p_mp"] / (volts * amps)[peak] - 1),
        "nre_current_pct": 100 * np.mean(abs(modelled / amps - 1)[: peak + 1]),
        "nre_voltage_pct": 100 * np.mean(abs(pvsystem.v_from_i(amps[peak:], **fit.parameters) / volts[peak:] - 1)),
    }
    assert fit.measures == pytest.approx(expected, rel=1e-4)


def test_a_parameter_on_a_bound_or_beyond_the_data_gets_a_warning():
    volts, amps = sweep()
    rising = fit_curve(Curve(volts, amps + 0.004 * volts))
    assert said(rising, "not by the data: resistance_shunt")
    assert rising.standard_errors["resistance_shunt"] is None
    assert said(fit_curve(Curve(*sweep(noise=0.003, until=0.86))), "cannot fix saturation_current")
    assert said(fit_curve(Curve(volts, amps, cell_temp_c=25), known=Known(cells=144)), "Check the cell count")


@pytest.mark.parametrize("method", ["auto", "ds", "wdo"])
def test_a_double_diode_is_found_within_its_stated_bounds(method):
    thermal_v = 60 * 0.0256926
    inner_v = np.linspace(0, 38, 60)
    amps = (
        9
        - 1.5e-10 * np.expm1(inner_v / (1.05 * thermal_v))
        - 4e-6 * np.expm1(inner_v / (1.9 * thermal_v))
        - inner_v / 400
    )
    fit = fit_curve(Curve(inner_v - 0.3 * amps, amps, cell_temp_c=25), "double-diode", method, known=Known(cells=60))
    assert (fit.details["ideality"], fit.details["ideality_2"]) == pytest.approx((1.05, 1.9), rel=1e-3)
    assert fit.details["bounds"]["nNsVth_2"] == pytest.approx([thermal_v, 2 * thermal_v], rel=1e-5)


@pytest.mark.parametrize(("cell", "peak"), TABLE_3)
def test_oteafys_table_3_comes_out_of_the_model_and_back_out_of_the_online_method(cell, peak):
    light_a, shunt_ohm, alpha_v, i0 = cell
    found = Circuit(light_a, i0, 0.0, 36 * shunt_ohm, 36 * alpha_v).max_power_point()
    assert (found.power_w, found.voltage_v, found.current_a) == pytest.approx(peak, rel=1e-3)

    cell_v = np.linspace(0.02, 1.06 * peak[1] / 36, 1000)
    amps = light_a - i0 * np.exp(cell_v / alpha_v) - cell_v / shunt_ohm
    noise = np.random.default_rng(0).normal(size=(2, 1000))
    curve = Curve(36 * cell_v + 0.01 * noise[0], amps + 0.005 * noise[1])
    fit = fit_curve(curve, method="online", known=Known(cells=36, isc_stc_a=2.93))
    assert (fit.name, fit.parameters["resistance_series"]) == ("simplified", 0)
    assert (fit.details["pmp_w"], fit.details["vmp_v"]) == pytest.approx(peak[:2], rel=0.005)
    assert [*fit.details["per_cell"].values()] == pytest.approx([shunt_ohm, alpha_v], rel=0.15)
    assert fit.details["irradiance_w_m2"] == pytest.approx(1000 * light_a / 2.93, rel=0.005)  # eq. 26
    assert 0 < fit.measures["ei_1"] < 0.0053  # the paper's largest
    assert 0 < fit.measures["ei_2"] < 0.2169


@pytest.mark.parametrize("method", ["online", "auto", "ds", "wdo"])
def test_the_simplified_model_cuts_a_whole_sweep_itself(method):
    fit = fit_curve(Curve(*sweep(points=200, noise=0.002)), "simplified", method)
    assert key_points()["v_mp"] < fit.details["cut_at_v"] < 0.92 * key_points()["v_oc"]
    assert fit.details["pmp_w"] == pytest.approx(key_points()["p_mp"], rel=0.01)


def test_outliers_are_named_and_left_out_unless_all_are_kept():
    volts, amps = sweep(noise=0.001)
    amps[[7, 30]] *= [1000, 0.93]
    volts[45] *= 10
    fit = fit_curve(Curve(volts, amps, lines=range(2, 52)))
    assert [point["line"] for point in fit.details["outliers"]] == [9, 32, 47]
    assert said(fit, "outliers: line 9 (")
    assert fit.details["pmp_w"] == pytest.approx(key_points()["p_mp"], rel=1e-3)
    assert fit_curve(Curve(volts, amps), keep_all=True).details["points"] == 50


@pytest.mark.parametrize("sign", [1, -1])
def test_rows_of_zeros_and_a_bypass_diodes_current_are_outliers(sign):
    volts, amps = sweep()
    fit = fit_curve(Curve([*volts, -1.2, -1.3, -1.4, *[0] * 9], sign * np.array([*amps, 11, 14, 20, *[0] * 9])))
    assert [point["index"] for point in fit.details["outliers"]] == [*range(50, 62)]
    assert fit.measures["rmse_a"] < 1e-9


@pytest.mark.parametrize(
    "clip",
    [
        lambda volts, amps: (volts, np.maximum(amps, -3.0)),
        lambda volts, amps: (volts, np.maximum(amps, 0.0)),
        lambda volts, amps: (volts, np.minimum(amps, 8.5)),
        lambda volts, amps: (np.minimum(volts, 37.0), amps),
    ],
    ids=["compliance", "one-way-sensor", "current-range", "voltage-range"],
)
def test_clipped_points_are_named_and_left_out(clip):
    volts, amps = sweep(points=200, until=1.1)
    clipped_v, clipped_a = clip(volts, amps)
    fit = fit_curve(Curve(clipped_v, clipped_a))
    assert [point["index"] for point in fit.details["clipped"]] == np.flatnonzero(
        (clipped_v != volts) | (clipped_a != amps)
    ).tolist()
    assert fit.details["pmp_w"] == pytest.approx(key_points()["p_mp"], rel=1e-3)


@pytest.mark.parametrize("shaded_w_m2", [150.0, 500.0, 800.0])
def test_a_stepped_curve_is_shaded_with_its_peaks_and_its_measured_key_points(shaded_w_m2):
    volts, amps = shaded_sweep(shaded_w_m2)
    fit = fit_curve(Curve(volts, amps))
    assert (fit.details["shaded"], len(fit.details["peaks"]), fit.details["outliers"]) == (True, 2, [])
    assert fit.details["pmp_w"] == pytest.approx(max(volts * amps)) == max(p["power_w"] for p in fit.details["peaks"])
    assert (fit.details["isc_a"], fit.details["voc_v"]) == pytest.approx((amps[0], volts[-1]), rel=0.003)


@pytest.mark.parametrize(
    ("volts", "amps", "message"),
    [
        ([0, 10, 20], [5, 4, 0], "too short: it has 3 points"),
        ([0, 0, 10, 10, 20, 20], [5, 5, 4, 4, 0, 0], "3 different voltages"),
        (np.linspace(-0.5, 0.7, 30), 1e-9 * np.expm1(np.linspace(-0.5, 0.7, 30) / 0.04), "is dark"),
        (np.linspace(0, 30, 30), np.zeros(30), "is dark"),
        (np.linspace(0, 30, 60), np.random.default_rng(1).normal(0, 0.01, 60), "dark"),
        (*sweep(until=0.6), "no knee"),
        ([0, 1, 2, 3, 4, np.nan], [5, 5, 5, 4, 2, 0], "NaN"),
        ([0, 1, 2, 3, 4, 5], [5, 5], "same length"),
    ],
    ids=range(8),
)
def test_what_cannot_be_fitted_gets_its_cause(volts, amps, message):
    with pytest.raises(InputError, match=message):
        fit_curve(Curve(volts, amps))


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.floats(-10, 100), st.floats(-20, 20)), min_size=5, max_size=25),
    st.sampled_from(["auto", "online"]),
    st.booleans(),
)
def test_any_points_give_a_finite_fit_or_a_message(points, method, falling):
    volts, amps = np.array(points).T
    curve = Curve(np.sort(volts), -np.sort(-amps)) if falling else Curve(volts, amps)
    try:
        summary = fit_curve(curve, method=method).summary()
    except InputError:
        return
    assert json.loads(json.dumps(summary, allow_nan=False))["parameters"]["resistance_series"] >= 0
