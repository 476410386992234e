"""Humada et al. (2016), eqs. 11 and 12: an inverter's efficiency in two pieces."""

from dataclasses import dataclass

import numpy as np

from edge.arrays import Values


@dataclass(frozen=True, slots=True)
class Inverter:
    """In percent, with P in kW as in the paper: A_low·P^n + B_low below the knee, and A_high·P + B_high from it on."""

    A_low: float
    n: float
    B_low: float
    A_high: float
    B_high: float
    knee_kw: float
    ac_limit_w: float | None = None

    def curve_pct(self, dc_power_w: Values) -> Values:
        """The two pieces as they stand, for a power above zero."""
        power_kw = dc_power_w / 1000
        low_pct = self.A_low * np.minimum(power_kw, self.knee_kw) ** self.n + self.B_low
        return np.where(power_kw < self.knee_kw, low_pct, self.A_high * power_kw + self.B_high)

    def ac_power_w(self, dc_power_w: Values) -> Values:
        """Never below zero, above the DC power or above the limit."""
        efficiency = np.clip(self.curve_pct(np.maximum(dc_power_w, 1e-9)) / 100, 0, 1)
        power_w = np.clip(efficiency * dc_power_w, 0, self.ac_limit_w)
        return power_w if np.ndim(power_w) else float(power_w)
