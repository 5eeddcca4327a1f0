"""Richardson extrapolation over levels, and the error that it leaves.

The error on level m is c/m² and smaller terms. Two levels remove c. What remains falls as 1/m⁴ at best, and as 1/m²
where kinks leave noise, so the estimate allows for that rate, and for a slower one if it sees one.
"""

import math

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel

# The most that a difference is multiplied by when it is no smaller than the one before: going on, and turning back.
_SLOWEST, _NOISY = 4.0, 1.25

_ROUNDING = 2e-15


@kernel
def term_errors(levels: Indices, terms: Array, rough: bool, floor: float) -> Array:
    """From `terms[level, order, row, point]`: the error by order and row, with that of the sum after the last order.

    None is below both the `floor` and what extrapolation added at the first point.
    """
    count, orders, rows, points = terms.shape
    errors, figures = np.empty((orders + 1, rows)), np.empty((count, points))
    for row in range(rows):
        largest = 0.0
        for order in range(orders):
            largest = max(largest, abs(terms[-1, order, row, 0]))
        for order in range(orders + 1):
            for level in range(count):
                for point in range(points):
                    figures[level, point] = 0.0
                    for k in range(order % orders, min(order + 1, orders)):
                        figures[level, point] += terms[level, k, row, point]
            error = max(_remaining(levels, figures), _plateau(levels, figures) if rough and order else 0.0)
            error = max(error, min(abs(_limit(levels, figures, count - 1, 0) - figures[-1, 0]), floor))
            errors[order, row] = error + _ROUNDING * levels[-1] * largest
    return errors


@lean_kernel
def _remaining(levels: Indices, figures: Array) -> float:
    """Each difference is the largest over the points: at one point two levels may agree by chance."""
    last = len(levels) - 1
    latest = _difference(levels, figures, last)
    if last == 1:
        return latest
    gain = levels[last] / levels[last - 2]
    if last == 2:
        return 1.5 * latest / (gain - 1)
    earlier = _difference(levels, figures, last - 1)
    # The sum of a geometric series of differences. Slower than 1/m² it gets a margin, as the levels' ratios alternate.
    series = latest / max(earlier - latest, 1e-300)
    slowness = min(series * min(max(series, 1.0), 1.5), _SLOWEST if _creeps(levels, figures) else _NOISY)
    return max(max(latest, earlier / gain**2) / (gain - 1), latest * slowness)


@inlined
def _creeps(levels: Indices, figures: Array) -> bool:
    """Whether the last two differences point the same way, over all the points. Noise turns back."""
    last, agreement = len(levels) - 1, 0.0
    for point in range(figures.shape[1]):
        middle = _limit(levels, figures, last - 1, point)
        agreement += (_limit(levels, figures, last, point) - middle) * (
            middle - _limit(levels, figures, last - 2, point)
        )
    return agreement > 0


@inlined
def _plateau(levels: Indices, figures: Array) -> float:
    """Where a layer is thinner than any cell, levels can agree and be wrong, so no gain past 1/m² is trusted."""
    largest = 0.0
    for level in range(2, len(levels)):
        largest = max(largest, 2 * _difference(levels, figures, level) * (levels[level] / levels[-1]) ** 2)
    return largest


@lean_kernel
def _difference(levels: Indices, figures: Array, level: int) -> float:
    largest = 0.0
    for point in range(figures.shape[1]):
        before = _limit(levels, figures, level - 1, point) if level > 1 else figures[1, point]
        gap = abs(_limit(levels, figures, level, point) - before)
        largest = max(largest, gap) if gap < math.inf else math.inf
    return largest


@inlined
def _limit(levels: Indices, figures: Array, level: int, point: int) -> float:
    fine, coarse = figures[level, point], figures[level - 1, point]
    return fine + (fine - coarse) / ((levels[level] / levels[level - 1]) ** 2 - 1)
