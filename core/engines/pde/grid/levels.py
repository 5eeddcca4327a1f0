"""Which levels of a layout a solve may use."""

import math
from collections.abc import Iterator

from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.layout import Plan
from core.errors import Unsupported


def usable_levels(scalar: ScalarProblem, plan: Plan, functions: int, stiffness_resolved: float) -> Iterator[int]:
    """At least three levels on which that many functions fit in memory, from the coarsest that is of any use.

    Level 1 is too coarse to extrapolate from, and is taken only where there is no room for three others.
    """
    # A stopping keeps its own value and its distances.
    layout, boundaries = plan.layout, 2 * int(math.log2(scalar.copies))

    def fits(level: int) -> bool:
        nodes = layout.nodes(level)
        if scalar.problem.process.jumps and nodes * layout.lattice(0, level)[2] > tuning.MOST_JUMP_WORK:
            return False
        return nodes * (scalar.rows * scalar.copies * functions + boundaries) <= tuning.MOST_NUMBERS

    levels = tuning.THREE_FACTOR_LEVELS if scalar.dimension == 3 else tuning.LEVELS
    coarsest = max(2, plan.coarsest, plan.stiff * stiffness_resolved)
    first = min(sum([level < coarsest for level in levels]), len(levels) - 3)
    while not fits(levels[first + 2]):
        if not first:
            raise Unsupported("its grid would pass the memory limit; use fewer dates or a lower order")
        first -= 1
    if levels[first + 2] < plan.least:
        raise Unsupported("a formula has a peak narrower than the finest grid; widen it, or write it with max and min")
    yield from levels[first : first + 3]
    for level in levels[first + 3 :]:
        if not fits(level):
            return
        yield level
