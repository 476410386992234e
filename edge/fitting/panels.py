"""The search spaces of the models across conditions: a circuit at a central condition, and how it changes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from edge.arrays import Values
from edge.fitting import circuits
from edge.fitting.circuits import SINGLE_AXES, Scale
from edge.fitting.space import Axis, Space
from edge.pv import PanelModel
from edge.pv.anchoring import Anchor, Drift, adaptive_through, de_soto_through, three_parameter_through

# What the data must vary in to fix each coordinate.
NEED_HEAT = ("alpha", "beta", "K_Rs", "K_Rp")
NEED_LIGHT = ("lit_series", "gamma_Rs", "gamma_Rp")

_HEAT_AXES = {"alpha": Axis("", -0.3, 0.4, signed=True), "beta": Axis("", -0.9, -0.05)}  # in %/°C
_DRIFT_AXES = {
    "lit_series": Axis("R_s_ref1", 0.0, 0.5),
    # Past −1, the drop across Rs would grow without limit at dusk.
    "gamma_Rs": Axis("gamma_Rs", -1.0, -0.05, signed=True),
    "gamma_Rp": Axis("gamma_Rp", -2.0, 0.0, signed=True),
    "K_Rs": Axis("K_Rs", -0.01, 0.01, signed=True),
    "K_Rp": Axis("K_Rp", -0.01, 0.01, signed=True),
}
USUAL_DRIFT = {"lit_series": 0.0, "gamma_Rs": -0.5, "gamma_Rp": -1.0, "K_Rs": 0.0, "K_Rp": 0.0}


class Centre(NamedTuple):
    scale: Scale
    anchor: Anchor

    def anchor_at(self, x: Mapping[str, Values]) -> Anchor:
        return replace(self.anchor, alpha_isc_pct_per_c=x["alpha"], beta_voc_pct_per_c=x["beta"])


def de_soto_space(centre: Centre) -> Space[PanelModel]:
    names = ("I_L_ref", "I_o_ref", "a_ref", "R_s", "R_sh_ref", "alpha_sc", "EgRef")
    return Space(_named(SINGLE_AXES, names), lambda x: de_soto_through(centre.scale.single(x), centre.anchor_at(x)))


def three_parameter_space(centre: Centre) -> Space[PanelModel]:
    axes = {name: axis for name, axis in SINGLE_AXES.items() if name != "leak"}

    def build(x: Mapping[str, Values]) -> PanelModel:
        return three_parameter_through(centre.scale.single({**x, "leak": 1e-30}), centre.anchor_at(x))

    return Space(_named(axes, ("C2", "C5", "C1", "R_s", "C3", "C6")), build)


def adaptive_space(centre: Centre, cells: int, a_limits: tuple[float, float]) -> Space[PanelModel]:
    names = ("I_L_ref", "I_o1_ref", "a1", "R_s_ref2", "R_sh_ref", "a2", "I_o2_ref", "alpha_sc", "EgRef")

    def build(x: Mapping[str, Values]) -> PanelModel:
        drift = Drift(x["lit_series"] * centre.scale.ohms, x["gamma_Rs"], x["gamma_Rp"], x["K_Rs"], x["K_Rp"])
        return adaptive_through(centre.scale.double(x), centre.anchor_at(x), cells, drift)

    return Space(_named(circuits.double_axes(*a_limits), names) | _DRIFT_AXES, build)


def _named(circuit_axes: dict[str, Axis], parameters: tuple[str, ...]) -> dict[str, Axis]:
    pairs = zip((circuit_axes | _HEAT_AXES).items(), parameters, strict=True)
    return {name: axis._replace(parameter=parameter) for (name, axis), parameter in pairs}
