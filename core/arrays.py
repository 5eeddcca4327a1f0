"""Names for the array types, and the sizes that arrays of samples take."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]


def power_of_two(most: float) -> int:
    """The largest that is not above a number, and at least 1. Sobol points are even in blocks of such sizes."""
    return 1 << max(int(most), 1).bit_length() - 1
