"""Newton's iteration, the scheme `newton`.

Each iterate solves the linear problem whose operator has the generator's slopes at the one before. It converges
quadratically, at a rate that does not depend on those slopes, and for a convex or a concave generator it is policy
iteration, which converges from any start. Feedback, and a generator's dependence on other equations, lag as in
Picard's iteration.
"""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.equations.sources import Sources
from core.engines.pde.kernels.convergence import largest_change
from core.engines.pde.level import VALUE, Level
from core.engines.pde.schemes.iteration import Iteration
from core.engines.pde.stepping.operators import Frozen
from core.formulas.expression import Expression


class Newton(Iteration):
    """The iteration in which only the generator's curvature lags. Its steps are damped to a trust region."""

    name, title = "newton", "Newton's iteration"

    def step(self, level: Level, iterate: Array) -> Array:
        marcher, fields = level.marcher(), [iterate, *level.clean_values()]
        new = marcher.march(level.sources.newton(), fields, paid=True, frozen=Frozen(fields, with_slopes=True))
        for row in range(level.scalar.count):
            _limit_step(new[row : row + 1], np.array(iterate[row : row + 1]), level)
        if level.scalar.is_coupled:
            marcher.complete(new, level.sources.recursive_z(), fields)
        return new

    def growth(self, level: Level) -> float:
        return level.hierarchy.plan.growth if level.scalar.count > 1 else 0.0

    def highest_order(self, sources: Sources) -> int:
        return tuning.MOST_NEWTON_STEPS

    def shares(self, level: Level, order: int, equation: int, rates: Sequence[Expression]) -> Array:
        fields = [self.total(level, order - 1), *level.clean_values(), self.total(level, order)]
        programs = [level.sources.newton_share(equation, rate) for rate in rates]
        slices = np.array([level.marcher().accumulate(equation, program, fields)[:, 0] for program in programs])
        return level.read(slices)[:, 0, VALUE]


def _limit_step(new: Array, old: Array, level: Level) -> None:
    """Keep the new iterate within a few times the old one's size, at each node or around the start."""
    sizes = np.abs(old).max(axis=1) + largest_change(old, old, 0.0, level.mesh.sizes)
    if sizes.all():
        np.clip(new, old - tuning.NEWTON_TRUST * sizes, old + tuning.NEWTON_TRUST * sizes, out=new)
