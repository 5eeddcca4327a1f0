"""What a kinked generator may do in a layer thinner than a cell, where no level would see it.

Just before a payment with a jump, or with a spike between close kinks, V or its slope passes through values that have
diffused away by the time they span a cell. If the generator switches on only there, coarse levels all find nothing and
agree. That effect is at most the feature's height, times the density, the time to cross a cell and the generator's
rate.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from core.analysis.structure import has_kinks
from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.axis import Axis
from core.formulas.piecewise import Piecewise
from core.formulas.variables import SOLUTION_NAMES

# Two kinks make a spike while they are within this many cells.
_CLOSE = 2.0


class Layers(NamedTuple):
    """The bounds on what boundary layers thinner than a cell may add.

    By feature: its bounds at level 1, through the slope and the value, and the level that resolves it.
    """

    table: Array

    def bound(self, level: int) -> float:
        through_slope, through_value, resolved_at = self.table.T
        return float(((through_slope / level**2 + through_value / level**3) * (level < resolved_at)).sum())


def layers_of(scalar: ScalarProblem, axes: Sequence[Axis], speeds: Sequence[float], rate: float) -> Layers | None:
    """`speeds` bound the generator's slope in the gradient along each axis, and `rate` its slope in V."""
    rows, maturity = [], scalar.problem.maturity
    for time, number, function in scalar.payoffs if rate or any(speeds) else ():
        axis = axes[number]
        deviation = axis.spread * math.sqrt(time / maturity)
        for y, height, gap in _features(function, axis, time, time in scalar.jump_dates) if axis.moves else ():
            cell = axis.spacing * math.hypot(axis.width, y - axis.centre)
            distance = max(abs(y - axis.centre) - axis.window - max(axis.induced), 0.0) / deviation
            if gap < _CLOSE * cell / 2 and distance < 8:
                density, crossing = (
                    math.exp(-(distance**2) / 2) / (2.5 * deviation),
                    maturity * (cell / axis.spread) ** 2,
                )
                shares = (tuning.LAYER_THROUGH_SLOPE * speeds[number], tuning.LAYER_THROUGH_VALUE * rate * cell)
                rows.append(
                    [*[height * density * crossing * share for share in shares], _CLOSE * cell / (gap or 1e-9 * cell)]
                )
    return Layers(np.array(rows)) if rows and has_kinks(scalar.perturbations(), SOLUTION_NAMES) else None


def _features(function: Piecewise, axis: Axis, time: float, may_jump: bool) -> list[tuple[float, float, float]]:
    """The place, height and width of each jump, and of the step between two kinks that turn opposite ways."""
    jumps = zip(function.knots, function.jumps(), strict=True) if may_jump else ()
    found = [(axis.place_of(knot, time), abs(jump), 0.0) for knot, jump in jumps if jump]
    for (x, bend), (next_x, next_bend) in pairwise(zip(function.knots, function.bends(), strict=True)):
        if bend * next_bend < 0:
            y = axis.place_of(x, time)
            found.append((y, min(abs(bend), abs(next_bend)) * (next_x - x), abs(axis.place_of(next_x, time) - y)))
    return [feature for feature in found if math.isfinite(feature[0])]
