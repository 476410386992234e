"""Type names for numpy values."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

# A float, or an array of them; results follow numpy's broadcasting, which the type system cannot express.
Values: TypeAlias = Any


def restored(stored: object, *shape: int) -> Array:
    """Stored lists as an array of that shape, in which -1 is any length. `ValueError` if they do not make one."""
    array = np.array(stored, float).reshape(shape)
    if not (np.abs(array) < 1e18).all():
        raise ValueError("a number is missing or absurd")
    return array
