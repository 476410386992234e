"""The cells' temperature: measured and smoothed, or else guessed."""

from math import exp, inf

from edge.fitting.learning import CellConditions
from edge.quantities import HELD_S

HEATING_C_PER_W_M2 = 0.03  # an open-rack module in light wind: NOCT 44 °C
BRIGHTEST_W_M2 = 1500.0  # at the edge of a cloud; more is a sensor's error
_HEAT_LAG_S = 300.0  # a glass module's thermal time constant
_LAGGING = 0.5  # of the heat: a first guess, between a bare cell and heavy glass; measured power learns the rest
_SMOOTHING_S, _STEP_C = 2.0, 2.0  # a module takes minutes to warm, so smaller changes between fast readings are noise


class CellTemperature:
    """With no thermometer, by Ross's model: the air's temperature plus a constant times the irradiance."""

    def __init__(self, air_temp_c: float) -> None:
        self._air_temp_c, self._measured_s = air_temp_c, -inf

    def conditions(
        self, before: CellConditions, clock_s: float, irradiance_w_m2: float | None, module_temp_c: float | None
    ) -> CellConditions:
        if module_temp_c is None:
            # Within a module's time constant, a measurement beats the guess.
            if before.temperature_measured and clock_s - self._measured_s < HELD_S:
                return CellConditions(clock_s, irradiance_w_m2, before.cell_temp_c, True)
            guess_c = self._air_temp_c + _heating_c(irradiance_w_m2)
            return CellConditions(clock_s, irradiance_w_m2, guess_c, False)
        if before.temperature_measured and abs(gap_c := before.cell_temp_c - module_temp_c) < _STEP_C:
            module_temp_c += gap_c * exp((self._measured_s - clock_s) / _SMOOTHING_S)
        self._measured_s = clock_s
        return CellConditions(clock_s, irradiance_w_m2, module_temp_c, True)


class PanelHeating:
    """Makes the guess anew from the light that the panel itself shows, since the LDRs' may be false."""

    def __init__(self) -> None:
        self._air_temp_c: float | None = None
        self._measured_c: float | None = None
        self._settled_w_m2: float | None = None  # until the panel has shown its light

    def take(self, conditions: CellConditions) -> None:
        self._measured_c = conditions.cell_temp_c if conditions.temperature_measured else None
        if self._measured_c is None and (self._air_temp_c is None or conditions.irradiance_w_m2 is not None):
            self._air_temp_c = conditions.cell_temp_c - _heating_c(conditions.irradiance_w_m2)

    def warm(self, irradiance_w_m2: float, elapsed_s: float) -> None:
        self._settled_w_m2 = irradiance_w_m2 - self.unsettled_w_m2(irradiance_w_m2) * exp(-elapsed_s / _HEAT_LAG_S)

    def forget(self) -> None:
        self._settled_w_m2 = None

    def cell_temp_c(self, irradiance_w_m2: float) -> float:
        """With no history, the cells are taken to have settled in this light."""
        if self._measured_c is not None:
            return self._measured_c
        unsettled_w_m2 = self.unsettled_w_m2(irradiance_w_m2)
        return (self._air_temp_c or 0.0) + _heating_c(irradiance_w_m2 - _LAGGING * unsettled_w_m2)

    def unsettled_w_m2(self, irradiance_w_m2: float) -> float:
        """The part of this light that is too recent to have warmed the whole module."""
        return 0.0 if self._settled_w_m2 is None else irradiance_w_m2 - self._settled_w_m2


def _heating_c(irradiance_w_m2: float | None) -> float:
    return HEATING_C_PER_W_M2 * min(irradiance_w_m2 or 0.0, BRIGHTEST_W_M2)
