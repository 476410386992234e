"""Type names for numpy values."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

# A float, or an array of them; results follow numpy's broadcasting, which the type system cannot express.
Values: TypeAlias = Any
