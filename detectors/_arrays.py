"""Names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Records: TypeAlias = NDArray[Any]  # a structured array; NumPy's types cannot spell its fields
Record: TypeAlias = Any  # one row of such an array, which a kernel changes in place
