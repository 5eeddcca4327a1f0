"""The quantile of a function on one slice, under a probability on its nodes."""

import numpy as np

from core.arrays import Array, Indices
from core.compiled import kernel
from core.engines.pde.kernels.kinks import KINKS, sample_piecewise, spread_crossings

_BISECTIONS = 100


@kernel
def quantile_of(masses: Array, values: Array, share: float, sizes: Indices, scratch: Array) -> float:
    """By bisection on the mass below a level, which varies smoothly since the step is integrated in its cell."""
    wanted, low, high = 0.0, values[0], values[0]
    for i in range(len(masses)):
        wanted += share * masses[i]
        low, high = min(low, values[i]), max(high, values[i])
    # The table of the function that is 1 up to its knot and 0 beyond.
    step = np.zeros(7)
    step[1], step[5], step[6] = 1.0, 1.0, -1.0
    for _ in range(_BISECTIONS):
        step[0] = middle = low / 2 + high / 2
        if high - low <= 1e-10 * abs(middle):
            break
        sample_piecewise(scratch, values, step, 1, True, sizes)
        spread_crossings(scratch, values, step, 1, KINKS, sizes)
        below = 0.0
        for i in range(len(masses)):
            below += masses[i] * scratch[i]
        low, high = (middle, high) if below < wanted else (low, middle)
    return high
