"""A node's settings to the models that drive it: from a label, a module's name or a saved fit."""

from dataclasses import asdict
from typing import Any

from edge.config import NodeSettings, PanelSettings
from edge.errors import InputError
from edge.files.labels import defaults_text, label_defaults, panel_label, saved_fit
from edge.files.models import load_model
from edge.fitting.datasheet import LabelFit
from edge.fitting.result import parameters_of
from edge.messages import LIMITS
from edge.pv import Circuit, DoubleDiode, Inverter, Label, Panel, PanelModel
from edge.pv.panel import REFERENCE_W_M2

_PUBLISHED = ("method", "rmse_a", "nrmse_pct", "maep_w")


def panel_model(panel: PanelSettings) -> PanelModel:
    """The model of the whole array that these settings give or name. Raises `InputError` if there is none."""
    one = Panel.from_label(panel_label(panel)) if panel.model is None else saved_fit(panel).panel()
    if panel.series * panel.parallel == 1:
        return one
    array = one.as_array(panel.series, panel.parallel)
    isc_a, voc_v, *_ = array.at(REFERENCE_W_M2, 25.0).key_points()
    for key, whole, limit, unit in (("series", voc_v, "voltage_v", "V"), ("parallel", isc_a, "current_a", "A")):
        if whole > (most := LIMITS[limit][1]):
            raise InputError(
                f"{key} ({getattr(panel, key)}) makes {whole:.0f} {unit}, and a reading takes at most {most:g} {unit}. "
                "Check it, and that the label is one panel's."
            )
    return array


def array_label(panel: PanelSettings) -> Label:
    """What a label on the whole array would say."""
    return panel_label(panel).as_array(panel.series, panel.parallel)


def inverter_model(node: NodeSettings) -> Inverter | None:
    if node.inverter is None:
        return None
    model = load_model(node.inverter.model).model
    if not isinstance(model, Inverter):
        raise InputError(f"{node.inverter.model}: is a panel's model. Name it under [node.panel].")
    return model


def model_and_summary(panel: PanelSettings) -> tuple[PanelModel, dict[str, Any]]:
    """`panel_model`, and what the `model` topic says of it, from one reading of any file."""
    if panel.model is None:
        label = panel_label(panel)
        fitted = Panel.from_label(label).as_array(panel.series, panel.parallel)
        summary = LabelFit(label.as_array(panel.series, panel.parallel), "auto", fitted).summary()
        if panel.pan and (defaults := label_defaults(panel)):  # which the config itself does not show
            summary["warnings"].append(defaults_text(defaults))
        return fitted, summary
    saved = saved_fit(panel)
    model, carried = (
        saved.panel().as_array(panel.series, panel.parallel),
        isinstance(saved.model, Circuit | DoubleDiode),
    )
    is_array, cells = panel.series * panel.parallel > 1, saved.summary.get("cells")
    name = "de-soto" if isinstance(model, Panel) else "adaptive-double-diode" if carried else saved.summary["model"]
    points = model.at(REFERENCE_W_M2, 25.0).key_points()
    return model, {
        "model": name,
        "source": "file",
        **{key: saved.summary.get(key) for key in _PUBLISHED},
        "cells": cells and cells * panel.series,
        "parameters": parameters_of(model),
        "standard_errors": None if carried or is_array else saved.summary.get("standard_errors"),
        **{key: float(value) for key, value in points._asdict().items()},
        "warnings": saved.summary["warnings"] + saved.assumptions(),
    }


def with_label(node: NodeSettings) -> NodeSettings:
    """The node with a label in place of a panel's file. The simulator builds its own panel from that."""
    if node.panel.model is None and node.panel.pan is None:
        return node
    wiring = node.panel.model_dump(include={"bypass_diodes", "series", "parallel"})
    panel = PanelSettings(**asdict(panel_label(node.panel)), **wiring)
    return node.model_copy(update={"panel": panel})
