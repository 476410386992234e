"""The peak that is being tracked: the model's in the present light and heat, times an offset of its voltage."""

from math import exp, inf, log

from edge.estimation.dither import PeakOffsetFilter
from edge.estimation.local_peaks import Point
from edge.estimation.panel_light import DARK_W_M2, PanelLight, light_near_peak
from edge.estimation.temperature import PanelHeating
from edge.fitting.learning import CellConditions
from edge.pv import PanelModel
from edge.pv.panel import REFERENCE_W_M2
from edge.stage_outputs.panel import LitPanel

_MIDDLE_SUNS = 0.6  # the middle of the light that gives most energy
_SAME_LIGHT, _SAME_C = 0.002, 0.03  # changes within the noise of a reading
_FIRST_ERROR = 0.02  # of the voltage, by a label or an open circuit alone
_SLOPE_ERROR, _SURE_SLOPE_ERROR = 0.05, 0.005  # of the offset, over one sun: from age, or from 12 °C of heat
_EVEN_VOLTAGES = (0.85, 1.045)  # of the unshaded peak's: a bypassed group takes more, and a weak one adds more
_FULL_LIGHT = 0.93  # of the brightest: on the highest peak, this leaves no room for shade


class PresentPeak:
    """The model, its light and heat, and how far the true peak's voltage is from its own."""

    def __init__(self, model: PanelModel) -> None:
        self.model, self.rated = model, LitPanel.of(model, REFERENCE_W_M2, 25.0)
        self.light, self.heating, self.offset = PanelLight(), PanelHeating(), PeakOffsetFilter()
        self.conditions = CellConditions(0.0, None, 25.0, False)
        self.lit: LitPanel | None = None  # None in the dark, or in unknown light
        self.shaded = False  # the light is known to be uneven
        self.even_stretch = 1.0  # what `stretch` is in even light

    @property
    def suns(self) -> float:
        return (self.light.w_m2 or 0.0) / REFERENCE_W_M2

    @property
    def lever(self) -> float:
        """What the offset has a slope over. Age gives it one over the light; a guess of the heat, over recent light."""
        w_m2 = self.light.w_m2 or 0.0
        if self.conditions.temperature_measured:
            return w_m2 / REFERENCE_W_M2 - _MIDDLE_SUNS
        return self.heating.unsettled_w_m2(w_m2) / REFERENCE_W_M2

    @property
    def stretch(self) -> float:
        """The true peak's voltage over the model's."""
        return exp(self.offset.at(self.lever))

    def set_model(self, model: PanelModel) -> None:
        self.model, self.lit = model, None

    def lit_by(self, w_m2: float) -> LitPanel:
        return LitPanel.of(self.model, w_m2, self.heating.cell_temp_c(w_m2))

    def is_even(self, stretch: float) -> bool:
        """Whether a peak at this share of the model's voltage could be an unshaded panel's."""
        return _EVEN_VOLTAGES[0] < stretch / self.even_stretch < _EVEN_VOLTAGES[1]

    def is_in_full_light(self, w_m2: float, stretch: float) -> bool:
        """Whether every group of cells carries the current, and none can be much brighter than this."""
        return w_m2 > _FULL_LIGHT * self.light.brightest_w_m2 and stretch > _EVEN_VOLTAGES[0] * self.even_stretch

    def take_conditions(self, conditions: CellConditions) -> None:
        self.conditions = conditions
        self.heating.take(conditions)
        self.light.follow_ldrs(conditions.irradiance_w_m2)

    def relight(self) -> None:
        """Work the model out anew, unless the light and the heat are as they were, as mostly between fast readings."""
        (_, ldr_w_m2, temp_c, _), w_m2 = self.conditions, self.light.w_m2 or 0.0
        last = self.lit if self.light.measured else None
        if self.light.measured or w_m2 != ldr_w_m2:
            temp_c = self.heating.cell_temp_c(w_m2)
        if w_m2 < DARK_W_M2:
            self.lit = None
        elif not (
            last and abs(w_m2 / last.irradiance_w_m2 - 1) < _SAME_LIGHT and abs(temp_c - last.cell_temp_c) < _SAME_C
        ):
            self.lit = LitPanel.of(self.model, w_m2, temp_c)

    def forget_light(self) -> None:
        """And the shade that was in it. The LDRs are all that is left."""
        self.light.forget()
        self.heating.forget()
        if self.shaded:
            self.shaded = False
            self.restart_at(self.even_stretch)

    def restart_at(self, stretch: float) -> None:
        self.offset.reset(log(stretch), _FIRST_ERROR, self.lever, _SLOPE_ERROR)

    def light_at(self, point: Point) -> float:
        """Take the light of a peak that has been measured. Returns its voltage over the model's."""
        w_m2, _ = light_near_peak(self.lit_by(REFERENCE_W_M2), self.lit_by, inf, point.current_a)
        self.light.moved_to(w_m2 * point.current_a / self.lit_by(w_m2).peak_a)
        self.lit = self.lit_by(self.light.w_m2 or w_m2)
        return point.voltage_v / self.lit.peak_v

    def move_to(self, stretch: float, error: float, sure: bool = False) -> None:
        """`error` is a share of the voltage. `sure` is for a model that should hold in any light."""
        slope_error = _SURE_SLOPE_ERROR if sure else _SLOPE_ERROR
        # How fast the cells heat is the same on any peak.
        self.offset.reset(
            log(stretch), error, self.lever, slope_error if self.conditions.temperature_measured else None
        )
