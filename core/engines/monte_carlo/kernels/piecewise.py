"""Piecewise linear functions on arrays."""

import numpy as np

from core.arrays import Array
from core.compiled import lean_kernel


@lean_kernel
def fill_piecewise(knots: Array, intercepts: Array, slopes: Array, points: Array, a: Array, out: Array) -> None:
    """out = f(a). A flat piece stays finite at infinity, and NaN stays NaN."""
    if len(knots) == 1:
        knot, point, low, high, below, above = knots[0], points[0], intercepts[0], intercepts[1], slopes[0], slopes[1]
        for i in range(len(a)):
            intercept, slope = (high, above) if a[i] > knot else (low, below)
            line = intercept + slope * a[i] if (slope != 0) | np.isnan(a[i]) else intercept
            out[i] = point if a[i] == knot else line
        return
    for i in range(len(a)):
        # Bisection without branches, which random arguments would mispredict.
        piece, left = 0, len(knots)
        while left > 1:
            half = left // 2
            piece += half * (knots[piece + half - 1] < a[i])
            left -= half
        at_knot = knots[piece] == a[i]
        piece += knots[piece] < a[i]
        line = intercepts[piece] + slopes[piece] * a[i] if slopes[piece] != 0 or np.isnan(a[i]) else intercepts[piece]
        out[i] = points[piece] if at_knot else line
