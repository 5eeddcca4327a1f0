"""One problem on a family of meshes."""

from collections.abc import Iterator

from core.arrays import Array
from core.deadline import Deadline
from core.engines.pde.equations.sources import Sources
from core.engines.pde.events.level import EventLevel
from core.engines.pde.grid.charts import is_steady
from core.engines.pde.grid.layout import Plan
from core.engines.pde.grid.levels import usable_levels
from core.engines.pde.grid.probes import probe_points
from core.engines.pde.known import KnownOrder
from core.engines.pde.level import Level, Solved
from core.engines.pde.stepping.marching import Marcher


class Hierarchy:
    """The levels of one plan. `chain_rule` takes derivatives back to the request's own state, if that is another.

    `computed` has the orders of each label that were solved for, and `fetched` the labels that a store had.
    """

    def __init__(
        self,
        sources: Sources,
        plan: Plan,
        deadline: Deadline,
        chain_rule: Array | None = None,
        known: KnownOrder | None = None,
    ) -> None:
        self.sources, self.scalar, self.plan, self.deadline = sources, sources.scalar, plan, deadline
        self.chain_rule, self.is_steady = chain_rule, is_steady(self.scalar, plan.layout.axes)
        self.points = probe_points(self.scalar.problem.process.start, plan.layout.axes)
        self.solved: dict[int, Solved] = {}
        self.computed: dict[str, set[int]] = {}
        self.fetched: set[str] = set()
        self.known = known
        self._marcher: Marcher | None = None

    def levels(self, functions: int, stiffness_resolved: float = 1.0) -> Iterator[Level]:
        """Those on which so many functions fit in memory, from the coarsest."""
        return map(self.level, usable_levels(self.scalar, self.plan, functions, stiffness_resolved))

    def level(self, number: int) -> Level:
        kind = EventLevel if self.scalar.problem.has_events else Level
        return kind(self, number, self.solved.setdefault(number, {}))

    def marcher(self, level: Level) -> Marcher:
        """Only the level in use keeps its operators."""
        if self._marcher is None or self._marcher.mesh.level != level.number:
            self._marcher = level.new_marcher()
        return self._marcher
