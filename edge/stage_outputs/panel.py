"""What the stages hand on about the panel and its converter."""

from enum import StrEnum
from typing import Any, NamedTuple

from edge.pv import Circuit, DoubleDiode, PanelModel

VOLTAGE_TOLERANCE = 0.05  # a converter this near its setpoint has followed it: wider than a divider's error


class ConverterState(StrEnum):
    """What the converter does with the voltage that it is sent, by the measured voltage and current."""

    UNKNOWN = "unknown"  # nothing is measured, or too little light shows it
    FOLLOWING = "following"
    AT_FLOOR = "at_floor"  # a buck cannot take the panel below its battery
    HELD_BACK = "held_back"  # it draws less than the peak, as with a full battery
    INDEPENDENT = "independent"  # it tracks a peak by itself, as a bought charge controller does
    OFF = "off"  # no current flows


class LitPanel(NamedTuple):
    """The model in one light, and its maximum power point."""

    irradiance_w_m2: float
    cell_temp_c: float
    circuit: Circuit | DoubleDiode
    peak_v: float
    peak_a: float
    peak_w: float

    @staticmethod
    def of(model: PanelModel, irradiance_w_m2: float, cell_temp_c: float) -> "LitPanel":
        circuit = model.at(irradiance_w_m2, cell_temp_c)
        peak_v, peak_a, peak_w = circuit.max_power_point()
        return LitPanel(irradiance_w_m2, cell_temp_c, circuit, float(peak_v), float(peak_a), float(peak_w))


class PanelState(NamedTuple):
    """What is known of the panel's maximum power point."""

    model: PanelModel
    learned_model: dict[str, Any] | None  # from sweeps, with its errors
    available_w: float | None  # by measured power where there is any; None in unknown light
    tracked_v: float  # the true peak's, by measured power
    dither: float  # the share of that to add for the next reading
    probe_v: float | None  # to try meanwhile, in a scan for a higher peak
    measured_s: float  # when power was last measured
    sweep_ordered: bool
    sweep_wanted: bool
    converter: ConverterState = ConverterState.UNKNOWN
    lit: LitPanel | None = None  # in the light that its own output shows, which outranks the LDRs
    unshaded_w: float = 0.0  # the most that any peak could give


class VoltageCommand(NamedTuple):
    """What the converter is asked for."""

    voltage_v: float | None = None
    expected_power_w: float | None = None
    sweep: bool = False
    limited: bool = False  # the panel could give more than the power limit
