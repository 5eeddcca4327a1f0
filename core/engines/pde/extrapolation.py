"""Richardson extrapolation over levels, and the error that it leaves.

The error on level m is c/m² and smaller terms. Two levels remove c. What remains falls as 1/m⁴ at best, and as 1/m²
where kinks leave noise, so the estimate allows for that rate, and for a slower one if it sees one.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from core.arrays import Array

# The most that slow convergence multiplies a difference by.
_SLOWEST = 4.0


def extrapolated(levels: Sequence[int], figures: Sequence[Array] | Array) -> Array:
    """From the last two levels."""
    return figures[-1] + (figures[-1] - figures[-2]) / ((levels[-1] / levels[-2]) ** 2 - 1)


def remaining_error(levels: Sequence[int], figures: Sequence[Array] | Array) -> Array:
    """The error of `extrapolated`, as the largest over the last axis: at one point two levels may agree by chance."""
    if len(levels) == 2:
        return np.abs(extrapolated(levels, figures) - figures[-1]).max(axis=-1)
    used, values = levels[-4:], np.array(figures[-4:])
    weights = np.array([1 / ((fine / coarse) ** 2 - 1) for coarse, fine in pairwise(used)])
    limits = values[1:] + (values[1:] - values[:-1]) * weights.reshape(-1, *[1] * (values.ndim - 1))
    differences = np.abs(limits[1:] - limits[:-1]).max(axis=-1)
    gain = levels[-1] / levels[-3]
    if len(levels) == 3:
        return 1.5 * differences[0] / (gain - 1)
    earlier, latest = differences
    slowness = np.minimum(latest / np.maximum(earlier - latest, latest / _SLOWEST + 1e-300), _SLOWEST)
    return np.maximum(np.maximum(latest, earlier / (1.5 * gain**2)) / (gain - 1), latest * slowness)
