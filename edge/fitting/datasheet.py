"""A label to a model, solved directly or by Differential Search."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from edge.arrays import Array, Values
from edge.pv import KeyPoints, Label, Panel
from edge.pv.panel import MAX_SHUNT_RATIO, REFERENCE_W_M2, THERMAL_V
from edge.search import differential_search

Method = Literal["auto", "ds"]

_PLAUSIBLE_IDEALITY = (0.7, 2.5)  # a cell's; 1 to 2 in theory
_WORTH_A_WARNING = 1e-3  # eq. 8: about the rounding of a label's last digit
_BETA_WEIGHT = 1e-3  # small, so that the key points win where no physical model meets all five conditions


@dataclass(frozen=True, slots=True)
class LabelFit:
    label: Label
    method: Method
    panel: Panel

    def summary(self) -> dict[str, Any]:
        """What `sunward datasheet --json` prints and the `model` topic carries."""
        label, panel = self.label, self.panel
        points = panel.at(REFERENCE_W_M2, 25.0).key_points()
        error = float(normalised_error(points, label))
        ideality = panel.a_ref / (label.cells * THERMAL_V)
        warnings = []
        if not _PLAUSIBLE_IDEALITY[0] <= ideality <= _PLAUSIBLE_IDEALITY[1]:
            warnings.append(
                f"This label needs an ideality of {ideality:.2f} a cell, where 1 to 2 is usual. Check the cell "
                "count (cells in series: half of the total for half-cut cells) and the four key points."
            )
        if error > _WORTH_A_WARNING:
            warnings.append(f"The model misses the key points by {error:.2%} in sum. Try --method auto.")
        return {
            "model": "de-soto",
            "source": "datasheet",
            "method": self.method,
            "parameters": asdict(panel),
            **points._asdict(),
            "cells": label.cells,
            "ideality": ideality,
            "beta_voc_pct_per_c": float(100 * panel.voc_slope_v_per_c(points.voc_v) / points.voc_v),
            "normalised_error": error,
            "warnings": warnings,
        }


def fit_label(label: Label, method: Method = "auto", seed: int = 0) -> LabelFit:
    return LabelFit(label, method, _search(label, seed) if method == "ds" else Panel.from_label(label))


def normalised_error(points: KeyPoints, label: Label) -> Values:
    """Eq. 8 of Yamaçlı and Abacı (2017): the summed relative error of the four key points."""
    return np.abs(_misses(points, label)).sum(axis=0)


def _misses(points: KeyPoints, label: Label) -> Array:
    wanted = (label.isc_a, label.voc_v, label.imp_a, label.vmp_v)
    return np.array([got / want - 1 for got, want in zip(points[:4], wanted, strict=True)])


def _search(label: Label, seed: int) -> Panel:
    """All five parameters by DS alone, with no seed from the direct solution and no polish."""
    label_ohm = label.voc_v / label.isc_a

    def panels(rows: Array) -> Panel:
        # DS mostly moves one coordinate at a time, so it searches in ones that barely interact:
        # the two ends of the curve stand for IL and I0, and the knee's voltage drop for Rs.
        isc_a, voc_v, a_v, knee_v, g = rows.T
        rs = np.maximum(knee_v - a_v * np.log1p(label.vmp_v / a_v), 0) / label.imp_a
        il = isc_a * (1 + rs * g)
        return Panel(il, (il - g * voc_v) / np.expm1(voc_v / a_v), rs, 1 / g, a_v, label.alpha_a_per_c)

    def cost(rows: Array) -> Array:
        panel = panels(rows)
        points = panel.at(REFERENCE_W_M2, 25.0).key_points()
        beta_miss = panel.voc_slope_v_per_c(points.voc_v) / label.beta_v_per_c - 1
        # Eq. 8's terms are squared: its absolute values form creases along which DS stalls.
        return np.asarray((_misses(points, label) ** 2).sum(axis=0) + (_BETA_WEIGHT * beta_miss) ** 2)

    low = [0.9 * label.isc_a, 0.9 * label.voc_v, label.voc_v / 200, 0, 1 / (MAX_SHUNT_RATIO * label_ohm)]
    high = [1.1 * label.isc_a, 1.1 * label.voc_v, label.voc_v / 8, 0.7 * label.voc_v, 0.8 / label_ohm]
    best = differential_search(cost, low, high, seed=seed, generations=6000, good_enough=1e-13)
    found = Panel(**{name: float(value) for name, value in asdict(panels(best.position)).items()})
    return found.with_voc_slope(label)
