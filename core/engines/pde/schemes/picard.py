"""Picard's iteration, the scheme `recursive` (paper, §5.5 and §6).

Each iterate solves the linear problem with the one before in its generator and feedback. The increments fall as
(κT)ᵏ/k!, where κ is the generator's slope in V.
"""

import math
from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde.grid.mesh import NO_FIELDS, RUN_NODES
from core.engines.pde.kernels.convergence import Goal
from core.engines.pde.kernels.iteration import iterate_line
from core.engines.pde.level import LINEAR, VALUE, Level
from core.engines.pde.schemes.iteration import Iteration
from core.engines.pde.stepping.operators import Frozen
from core.formulas.expression import Expression

# Nodes that one compiled call may march before the deadline is seen.
_CALL_NODES = 1_000_000


class Picard(Iteration):
    """The iteration in which the whole generator lags."""

    name, title, has_settled_orders = "recursion", "The recursion", True

    def step(self, level: Level, iterate: Array) -> Array:
        marcher, fields, is_coupled = level.marcher(), [iterate, *level.clean_values()], level.scalar.is_coupled
        if level.is_superposed:
            new = marcher.march(level.sources.recursive(), fields, paid=False)
            return np.add(new, level.linear_value(), out=new)
        new = marcher.march(level.sources.recursive(), fields, paid=True, frozen=Frozen(fields) if is_coupled else None)
        if is_coupled:
            marcher.complete(new, level.sources.recursive_z(), fields)
        return new

    def growth(self, level: Level) -> float:
        return level.hierarchy.plan.growth

    def shares(self, level: Level, order: int, equation: int, rates: Sequence[Expression]) -> Array:
        fields = [self.total(level, order - 1), *level.clean_values()]
        slices, value = self._integrals(level, order, equation, [level.sources.single(rate) for rate in rates], fields)
        return level.read(slices, value=value)[:, 0, VALUE]

    def _extend(self, level: Level, goal: Goal, highest: int) -> None:
        if not (level.scalar.is_one_line and level.mesh.size <= RUN_NODES and self._extend_line(level, goal, highest)):
            super()._extend(level, goal, highest)

    def _extend_line(self, level: Level, goal: Goal, highest: int) -> bool:
        """As many iterates as the goal needs in one compiled call; whether there was any that is finite."""
        hierarchy, scalar, known = level.hierarchy, level.scalar, level.solved.get(self.name, {})
        hierarchy.deadline.check()
        if "last" in known:
            start, changes = np.concatenate([known["last"], *level.clean_values()]), self.changes(level)
        elif LINEAR in level.solved or scalar.reads_clean:
            return False
        else:
            start, changes = NO_FIELDS, np.empty(0)
        before = len(changes)
        if before and not math.isfinite(changes[-1]):
            return False
        due = np.array([level.mesh.slice_at(each.time) for each in scalar.equations[0].payments], dtype=np.int64)
        options = (
            min(highest, before + _CALL_NODES // level.mesh.size),
            hierarchy.is_steady and not scalar.coefficient_knots,
        )
        first, last, increments, changes = iterate_line(
            level.sources.line_tapes, due, level.mesh.tables, (start, changes), goal, options
        )
        if len(changes) == before or not math.isfinite(changes[0]):
            return False
        if before:
            increments = np.concatenate([known["increments"], increments])
        else:
            level.keep(LINEAR, range(1), {"function": first})
        level.keep(self.name, range(before, len(changes)), {"increments": increments, "changes": changes, "last": last})
        return True
