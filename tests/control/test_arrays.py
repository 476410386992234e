"""Panels in series and in parallel."""

import numpy as np
import pytest

from edge.config import NodeSettings, PanelSettings, SimulationSettings
from edge.errors import InputError
from edge.files import load_config, panel_model, save_model
from edge.files.panels import model_and_summary
from edge.fitting import fit_label
from edge.pv import DoubleDiode, Label
from edge.pv.translation import BaseConditions, to_adaptive, to_three_parameter
from edge.simulation.module import SimulatedModule
from tests.control.test_controller import PANEL
from tests.diagnosis.support import FIXED, episodes
from tests.support import CONFIG, LABEL

STC = PANEL.at(1000.0, 25.0)
TWO_DIODES = DoubleDiode(9.31, 2e-10, 0.27, 800.0, 1.56, 1e-7, 3.1)


@pytest.mark.parametrize(
    "model", [PANEL, to_three_parameter(STC, BaseConditions()), to_adaptive(TWO_DIODES, BaseConditions(), 60, 0.05)]
)
def test_every_model_of_an_array_has_the_multiples_of_one_panels_points(model):
    w_m2, temp_c = np.array([120.0, 1000.0]), np.array([-5.0, 62.0])
    one, array = (np.array(each.at(w_m2, temp_c).key_points()) for each in (model, model.as_array(4, 3)))
    assert array / one == pytest.approx(np.array([[3, 4, 3, 4, 12]] * 2).T, rel=1e-6)


@pytest.mark.parametrize("source", ["label", "module", "model"])
def test_the_published_model_is_the_arrays(source, tmp_path):
    save_model(fit_label(Label(**LABEL)), tmp_path / "one.json")
    keys = {
        "label": LABEL,
        "module": {"module": "Canadian Solar Inc. CS6K-275M"},
        "model": {"model": str(tmp_path / "one.json")},
    }
    panel = PanelSettings(**keys[source], series=3, parallel=2)
    model, summary = model_and_summary(panel)
    assert (summary["voc_v"], summary["isc_a"], summary["cells"]) == pytest.approx((114.9, 18.62, 180), rel=1e-3)
    assert model == panel_model(panel), "to the last bit, or a replay would differ from the daemon"


@pytest.mark.parametrize("key", ["series", "parallel"])
def test_an_array_beyond_any_reading_is_refused(key, config_file):
    config_file.write_text(f"{CONFIG}{key} = 60\n")
    with pytest.raises(InputError, match=rf"panel\.{key} \(60\) makes"):
        load_config(config_file)


def test_simulated_shade_falls_on_one_string():
    def peak_w(parallel, lights_w_m2):
        module = SimulatedModule.build(PanelSettings(**LABEL, series=2, parallel=parallel), SimulationSettings())
        volts, amps = next(module.curves(np.array([lights_w_m2], float), np.array([25.0])))
        return (volts * amps).max()

    even, shaded = [1000] * 6, [100] + [1000] * 5
    assert peak_w(3, even) == pytest.approx(6 * 31.3 * 8.8, rel=0.01)
    assert peak_w(1, shaded) / peak_w(1, even) == pytest.approx(5 / 6, abs=0.02)
    assert 0.86 < peak_w(3, shaded) / peak_w(3, even) < 0.94


def test_each_panel_adds_to_the_cost_of_a_move_unless_that_is_given():
    costs = [
        NodeSettings(id=1, panel=LABEL | {"series": 4, "parallel": 2}, **keys).mount.move_cost_j_per_deg
        for keys in ({}, {"mount": {"kind": "single"}}, {"mount": {"move_cost_j_per_deg": 6}})
    ]
    assert costs == [48, 48, 6]


ARRAY = FIXED | {"panel": LABEL | {"series": 3, "parallel": 2}}


def test_a_sound_array_has_no_finding_and_a_shorted_diode_is_one_of_nine():
    ((finding, from_h, _),) = episodes(16, {"shorted_diodes": 1, "fault_hours": [11, 24]}, ARRAY)
    assert from_h > 11
    assert (finding.kind, finding.evidence["groups_missing"], finding.evidence["bypass_diodes"]) == (
        "bypass_diode_shorted",
        1,
        9,
    )
