"""What a PV engineer would write with pvlib and scipy. Run as a script, it fits each curve of a CSV file."""

import json
import sys
import warnings

import numpy as np
from pvlib.ivtools.sde import fit_sandia_simple
from pvlib.pvsystem import i_from_v, singlediode
from scipy.optimize import differential_evolution, least_squares

from edge.arrays import Array


def rmse_a(five: Array, volts: Array, amps: Array) -> float:
    return float(np.sqrt(np.mean((i_from_v(volts, *five) - amps) ** 2)))


def _five(x: Array) -> Array:
    return np.array([x[0], np.exp(x[1]), x[2], 1 / x[3], x[4]])


def seeded_least_squares(volts: Array, amps: Array) -> Array:
    """With I0 in logarithms, the shunt as a conductance, and scaled steps: the quickest form that was found."""
    light, dark, series, shunt, a = fit_sandia_simple(volts, amps)
    start = [light, np.log(dark), max(series, 1e-6), max(1 / shunt, 1e-6), a]
    return _five(least_squares(lambda x: i_from_v(volts, *_five(x)) - amps, start, x_scale="jac").x)


def evolved(volts: Array, amps: Array) -> Array:
    """scipy's defaults, in a box about as wide as the literature's."""
    isc_a, voc_v = amps.max(), volts.max()
    box = [(0.5 * isc_a, 1.5 * isc_a), (-25, -10), (0, 0.3 * voc_v / isc_a), (1e-4, 0.2 * isc_a / voc_v)]
    box.append((voc_v / 40, voc_v / 8))
    return _five(differential_evolution(lambda x: rmse_a(_five(x), volts, amps), box, seed=0).x)


def main(path: str) -> None:
    warnings.simplefilter("ignore")
    names, volts, amps = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    ends = np.flatnonzero(np.diff(names)) + 1
    fits = []
    for curve in zip(np.split(volts, ends), np.split(amps, ends), strict=True):
        try:
            fits.append(seeded_least_squares(*curve))
        except (RuntimeError, ValueError):
            continue
    for five, peak_w in zip(fits, singlediode(*np.array(fits).T)["p_mp"], strict=True):
        print(json.dumps([*five, peak_w]))


if __name__ == "__main__":
    main(sys.argv[1])
