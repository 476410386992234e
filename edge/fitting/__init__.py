"""Measurements to models."""

from edge.fitting.conditions import fit_conditions
from edge.fitting.curve import fit_curve
from edge.fitting.datasheet import LabelFit, fit_label
from edge.fitting.inverter import fit_inverter
from edge.fitting.measurements import Curve, KeyPointTable, Known
from edge.fitting.result import Fit

__all__ = [
    "Curve",
    "Fit",
    "KeyPointTable",
    "Known",
    "LabelFit",
    "fit_conditions",
    "fit_curve",
    "fit_inverter",
    "fit_label",
]
