"""The single diode's least-squares optimum, quickly: a linear seed, then an analytic Jacobian.

A position holds, in a `Trace`'s units: the photocurrent, the junction voltage at which the diode passes one unit of
current, nNsVth, Rs and 1/Rsh. That voltage is a logarithm of the saturation current, and barely depends on nNsVth.
"""

import math

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.special import wrightomega

from edge.arrays import Array
from edge.search.descent import Descent, Linearise, descend

LOW = np.array([0.2, 0.2, 0.005, 0.0, 1e-7])  # the saturation current stays a normal float; Rsh stays finite
HIGH = np.array([4.0, 3.0, 0.5, 1.0, 2.0])
TYPICAL = np.array([1.0, 1.0, 0.045, 0.04, 0.02])

_OTHER_STARTS = np.array([[1.0, 1.0, 0.015, 0.15, 0.02], [1.1, 1.1, 0.15, 0.01, 0.2], [1.0, 1.0, 0.04, 0.5, 0.02]])
_CLOSE_ENOUGH = 5e-4  # of a standard error
_FEW = 16
_GOOD_RMSE = 0.01  # of Isc; a worse fit may be a local minimum


def optimum(v: Array, i: Array) -> Descent:
    linearise, tolerance = lineariser(v, i), _CLOSE_ENOUGH**2 / v.size
    best = descend(linearise, seed(v, i), LOW, HIGH, tolerance)
    # Noise jumps from point to point, and a wrong shape does not.
    poor = best.cost > v.size * _GOOD_RMSE**2 and (v.size < _FEW or best.cost > np.square(np.diff(best.rows[-1])).sum())
    if poor or not best.converged or not LOW[2] < best.position[2] < HIGH[2]:
        others = [descend(linearise, start, LOW, HIGH, tolerance) for start in (TYPICAL, *_OTHER_STARTS)]
        best = min(best, *others, key=lambda descent: descent.cost)
    return best


def lineariser(v: Array, i: Array) -> Linearise:
    def linearise(position: Array) -> Array:
        light, knee, a, rs, g = position.tolist()
        depth, k = knee / a, 1 + rs * g
        i0 = math.exp(-depth)
        x = (v + rs * (light + i0)) / (a * k)
        if rs > 1e-12:
            x -= wrightomega(x + (math.log(rs / (a * k)) - depth))
            above = x - depth
        else:
            above = np.minimum(x - depth, 100.0)
        diode = np.exp(above)
        current = ((light + i0) - diode - g * v) / k
        conductance = diode / a + g
        gain = 1 / (1 + rs * conductance)  # what is left of a change, after the drop across Rs has opposed it
        gain_per_a = gain / a
        slopes = (diode - i0) * gain_per_a, (diode * above + i0 * depth) * gain_per_a, -current * conductance * gain
        return np.array((gain, *slopes, -a * x * gain, current - i))

    return linearise


def seed(v: Array, i: Array) -> Array:
    """A line through the flat part; then, for the rest, V = knee + a·ln(diode current) − Rs·I."""
    flat = max(int(v.searchsorted(0.5)), 2)
    light, g = 1.0, 0.0
    if v[flat - 1] - v[0] > 0.2:
        centred = v[:flat] - (middle := v[:flat].sum() / flat)
        g = max(-centred.dot(i[:flat]) / centred.dot(centred), 0.0)
        light = i[:flat].sum() / flat + g * middle
    diode = light - g * v[flat:] - i[flat:]
    # The weight undoes the logarithm's gain on small currents, and is zero where there are none.
    weights = np.minimum(np.maximum(diode - 0.01, 0), 0.3)
    rows = np.empty((4, diode.size))
    rows[0], rows[1], rows[2], rows[3] = 1.0, np.log(np.maximum(diode, 0.01)), -i[flat:], v[flat:]
    rows *= weights
    products = rows.dot(rows.T)
    _, (knee, a, rs), failed = dposv(products[:3, :3], products[3, :3])
    if failed or not (0.015 < a < 0.2 and 0.5 < knee < 2 and rs > -0.02):
        return TYPICAL
    return np.array([light * (1 + rs * g), knee, a, rs, g])
