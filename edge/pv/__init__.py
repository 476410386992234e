"""The five-parameter PV model."""

from edge.pv.circuit import Circuit, KeyPoints, OperatingPoint
from edge.pv.label import Label
from edge.pv.panel import Panel

__all__ = ["Circuit", "KeyPoints", "Label", "OperatingPoint", "Panel"]
