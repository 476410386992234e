"""Models of panels and inverters."""

from typing import TypeAlias

from edge.pv.adaptive import AdaptivePanel
from edge.pv.circuit import Circuit, KeyPoints, OperatingPoint
from edge.pv.double_diode import DoubleDiode
from edge.pv.inverter import Inverter
from edge.pv.label import Label
from edge.pv.panel import Panel
from edge.pv.three_parameter import ThreeParameterPanel

# Whatever gives a circuit for an irradiance and a temperature, and so can drive a node.
PanelModel: TypeAlias = Panel | AdaptivePanel | ThreeParameterPanel

__all__ = [
    "AdaptivePanel",
    "Circuit",
    "DoubleDiode",
    "Inverter",
    "KeyPoints",
    "Label",
    "OperatingPoint",
    "Panel",
    "PanelModel",
    "ThreeParameterPanel",
]
