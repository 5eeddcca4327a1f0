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
from core.engines.pde.grid.mesh import Mesh, writable
from core.engines.pde.kernels.convergence import largest_change
from core.engines.pde.level import VALUE, Level
from core.engines.pde.schemes.iteration import Iteration
from core.engines.pde.stepping.operators import Frozen
from core.formulas.expression import Expression


class Newton(Iteration):
    """The iteration in which only the generator's curvature lags."""

    name, title, has_settled_orders = "newton", "Newton's iteration", False
    stiffness_resolved = tuning.NEWTON_STIFFNESS_RESOLVED

    def step(self, level: Level, iterate: Array) -> Array:
        marcher, fields = level.marcher(), [iterate, *level.clean_values()]
        new = marcher.march(level.sources.newton(), fields, paid=True, frozen=Frozen(fields, with_slopes=True))
        self._damp(level, new, iterate)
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
        slices, value = self._integrals(level, order, equation, programs, fields)
        return level.read(slices, value=value)[:, 0, VALUE]

    def _damp(self, level: Level, new: Array, old: Array) -> None:
        """Shorten the step in place; the plain iteration takes it whole."""


class DampedNewton(Newton):
    """Newton's iteration with a trust region in V, which splits time where a step would leave it.

    A slope that makes V grow is a poor guide far from the iterate. So at each node the step follows the linear problem
    back from the maturity only until it is as large as the iterate, and keeps that size at all earlier times. Each
    iterate so carries the solution further back. A step that ends where the generator is undefined is halved.
    """

    name = "damped"

    def _damp(self, level: Level, new: Array, old: Array) -> None:
        for row in range(len(new) if level.scalar.problem.stoppings else level.scalar.count):
            _limit_step(new[row], writable(old[row]), level.mesh)
        if level.scalar.is_coupled or _is_defined(level, new):
            return
        for halvings in range(1, 1 + tuning.NEWTON_HALVINGS):
            if _is_defined(level, shorter := old + (new - old) / 2**halvings):
                new[:] = shorter
                return


def _limit_step(new: Array, old: Array, mesh: Mesh) -> None:
    """Both are by slice and node. The radius follows the iterate's size at each node and around the start."""
    radii = tuning.NEWTON_TRUST * (np.abs(old).max(axis=0) + largest_change(old[None], old[None], 0.0, mesh.sizes))
    # The rows now run back from the maturity.
    steps = (new - old)[::-1]
    is_outside = (np.abs(steps) > radii) & (radii > 0)
    if is_outside.any():
        last = np.copysign(radii, steps[is_outside.argmax(axis=0), np.arange(mesh.nodes)])
        np.copyto(new, old + last, where=np.logical_or.accumulate(is_outside)[::-1])


def _is_defined(level: Level, iterate: Array) -> bool:
    if not any(generator.is_curved for generator in level.scalar.generators):
        return True
    mesh, fields, source = level.mesh, level.unstopped([iterate, *level.clean_values()]), level.sources.recursive()
    return not any(np.isnan(mesh.run(source, first, count, fields)).any() for first, count in mesh.runs())
