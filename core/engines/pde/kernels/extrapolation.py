"""Richardson extrapolation over levels, and the error that it leaves.

The error on level m is c/m² and smaller terms. Two levels remove c. What remains falls as 1/m⁴ at best, and as 1/m²
where kinks leave noise, so the estimate allows for that rate, and for a slower one if it sees one.
"""

import math

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel

# The margins that `tuning.py` describes, in the sequence in which `errors.richardson` gives them.
Margins = tuple[float, float, float, float, float, float, float]
_SAFETY, _SLOWEST, _NOISY, _LATEST, _EARLIER, _OF_CORRECTION, _OF_ITSELF = range(7)

# Per unit of level, since the steps that each add a rounding error grow with it.
_ROUNDING = 2e-15


@kernel
def term_errors(
    levels: Indices, terms: Array, points: tuple[int, int], rough: bool, floors: tuple[float, float], margins: Margins
) -> Array:
    """From `terms[level, order, row, figure, point]`: errors by order, row and figure, and after them the sum's.

    Figure 0 is a value and the others are derivatives; `points` says at how many points each kind is judged. No value's
    error is below both what extrapolation added at the first point and its floor, that of a term or of the sum.
    """
    count, orders, rows, kinds, _ = terms.shape
    errors = np.empty((orders + 1, rows, kinds))
    for kind in range(kinds):
        figures = np.empty((count, points[min(kind, 1)]))
        for row in range(rows):
            largest = 0.0
            for order in range(orders):
                largest = max(largest, abs(terms[-1, order, row, kind, 0]))
            for order in range(orders + 1):
                _fill_sums(figures, terms, (order % orders, min(order + 1, orders)), row, kind)
                correction = abs(_limit(levels, figures, count - 1, 0) - figures[-1, 0])
                if kind:
                    travelled = abs(figures[-1, 0] - figures[0, 0]) if count == 3 else 0.0
                    least = min(max(correction, travelled), margins[_OF_ITSELF] * abs(figures[-1, 0]))
                    error = max(_of_derivative(levels, figures, margins), margins[_OF_CORRECTION] * correction, least)
                else:
                    error = max(_of_value(levels, figures, margins), min(correction, floors[order // orders]))
                error = max(error, _plateau(levels, figures) if rough and order else 0.0)
                errors[order, row, kind] = error + _ROUNDING * levels[-1] * largest
    return errors


@inlined
def _fill_sums(figures: Array, terms: Array, orders: tuple[int, int], row: int, kind: int) -> None:
    for level in range(len(figures)):
        for point in range(figures.shape[1]):
            figures[level, point] = 0.0
            for order in range(orders[0], orders[1]):
                figures[level, point] += terms[level, order, row, kind, point]


@lean_kernel
def _of_value(levels: Indices, figures: Array, margins: Margins) -> float:
    """Each difference is the largest over the points: at one point two levels may agree by chance."""
    last = len(levels) - 1
    latest = _difference(levels, figures, last)
    if last == 1:
        return latest
    gain = levels[last] / levels[last - 2]
    if last == 2:
        return margins[_SAFETY] * latest / (gain - 1)
    earlier = _difference(levels, figures, last - 1)
    # The sum of a geometric series of differences. Slower than 1/m² it gets a margin, as the levels' ratios alternate.
    series = latest / max(earlier - latest, 1e-300)
    most = margins[_SLOWEST] if _creeps(levels, figures) else margins[_NOISY]
    return max(max(latest, earlier / gain**2) / (gain - 1), latest * min(series * min(max(series, 1.0), 1.5), most))


@lean_kernel
def _of_derivative(levels: Indices, figures: Array, margins: Margins) -> float:
    """A derivative read beside a kink converges erratically, so no rate is assumed."""
    last = len(levels) - 1
    earlier = _difference(levels, figures, last - 1) if last > 2 else 0.0
    gain = levels[last] / levels[max(last - 2, 0)]
    return max(margins[_LATEST] * _difference(levels, figures, last), margins[_EARLIER] * earlier) / min(gain - 1, 1.0)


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
