"""Where a function on a line passes given levels."""

import numpy as np

from core.arrays import Array
from core.compiled import kernel

# A rise below this share of the value is rounding, and makes no crossing.
_ROUNDING = 1e-10


@kernel
def crossings(arguments: Array, knots: Array, values: Array) -> Array:
    """The places, counted in cells, at which an argument passes a knot; `knots` has a row's number and a knot each."""
    places, count = np.empty(len(knots) * len(values)), 0
    for row, knot in knots:
        argument = arguments[int(row), 0]
        for cell in range(len(argument) - 1):
            before, after = argument[cell] - knot, argument[cell + 1] - knot
            if (before > 0) != (after > 0) and abs(after - before) > _ROUNDING * abs(values[cell]):
                places[count] = cell - before / (after - before)
                count += 1
    return places[:count].copy()
