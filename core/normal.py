"""The standard normal density on arrays. Compiled code has its own, in `core.kernels.normal`."""

import math

import numpy as np

from core.arrays import Array

# Further out the density is held at about 1e-131, since products of smaller numbers underflow, which is slow.
_FAR = 24.5


def normal_density(points: Array | float) -> Array:
    distances: Array = np.minimum(np.abs(points), _FAR)
    return np.exp(-(distances**2) / 2) / math.sqrt(2 * math.pi)
