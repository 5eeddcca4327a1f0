"""The recursion's derivatives, read again from one side where a switch beside the start could spoil them.

Read across a switch, a slope is off by about the adjustment times the square of the cell, in standard deviations. The
value is not, so most solves are spared the search for switches.
"""

from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.engines.pde.extrapolation import extrapolated
from core.engines.pde.mesh import NO_WALLS
from core.engines.pde.readings import VALUE, Readings
from core.engines.pde.refinement import Refined
from core.engines.pde.switches import switch_places

# The noise allowed in a slope, over one standard deviation, in tolerances.
_ALLOWANCE = 40.0


def with_sharp_slopes(readings: Readings, result: Refined, tolerance: float) -> Refined:
    if readings.scheme != "recursive" or not result.order or readings.orders.scalar.dimension > 1:
        return result
    axis, levels = readings.orders.layout.axes[0], result.levels[-2:]
    cell = axis.width * axis.spacing / (axis.spread * levels[-1])
    if max(map(abs, result.terms[1, :, VALUE].tolist())) * cell**2 <= _ALLOWANCE * tolerance:
        return result
    order, terms = min(result.order, readings.highest_read(levels[-1])), result.terms.copy()
    increments = extrapolated(levels, [_one_sided_increments(readings, level, order) for level in levels])
    terms[: order + 1, :, VALUE + 1 :] = increments[:, :, VALUE + 1 :, 0]
    return replace(result, terms=terms)


def _one_sided_increments(readings: Readings, level: int, order: int) -> Array:
    """Each iterate is read from its own side of the switches of the one before."""
    iterates = readings.heads(level, order).cumsum(axis=0)
    walls = [NO_WALLS, *[(switch_places(readings.orders, level, head), 0) for head in iterates[:-1]]]
    figures = [readings.read(level, head[None], each)[0] for head, each in zip(iterates, walls, strict=True)]
    return np.diff(figures, axis=0, prepend=0.0)
