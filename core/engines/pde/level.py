"""One problem on a family of meshes, and what has been solved on each."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from core.arrays import Array
from core.deadline import Deadline
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.charts import is_steady
from core.engines.pde.grid.layout import Plan
from core.engines.pde.grid.levels import usable_levels
from core.engines.pde.grid.mesh import NO_BOUNDARIES, Mesh
from core.engines.pde.grid.probes import NEAR_POINTS, probe_points
from core.engines.pde.kernels.reading import Boundaries
from core.engines.pde.kernels.switching import read_one_sided
from core.engines.pde.known import KnownOrder
from core.engines.pde.stepping.marching import Marcher

# Named arrays by label: an order of the series, `CLEAN`, the `OTHER` payments' order 0, or the label of an iteration.
Solved = dict[str, dict[str, Array]]

# Figures by order, row, figure and probe point; and by row and figure, their sum's spread between stencils.
Reading = tuple[Array, Array | float]

LINEAR, CLEAN, OTHER = "0", "clean", "other"

# The figures of one row at one point are the value, then a delta for each factor, then a gamma for each.
VALUE = 0

_NO_ROWS = np.empty((0, 0))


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

    def levels(self, functions: int, stiffness_resolved: float = 1.0) -> Iterator["Level"]:
        """Those on which so many functions fit in memory, from the coarsest."""
        return map(self.level, usable_levels(self.scalar, self.plan, functions, stiffness_resolved))

    def level(self, number: int) -> "Level":
        return Level(self, number, self.solved.setdefault(number, {}))

    def marcher(self, mesh: Mesh) -> Marcher:
        """Only the level in use keeps its operators."""
        if self._marcher is None or self._marcher.mesh.level != mesh.level:
            self._marcher = Marcher(self.sources, mesh, self.is_steady, self.deadline)
        return self._marcher


class Level:
    """One mesh, with the functions that are known on it. Schemes keep nothing themselves, and add to `solved`."""

    def __init__(self, hierarchy: Hierarchy, number: int, solved: Solved) -> None:
        self.hierarchy, self.sources, self.scalar = hierarchy, hierarchy.sources, hierarchy.scalar
        self.number, self.mesh, self.solved = number, Mesh(hierarchy.plan.layout, number), solved

    def marcher(self) -> Marcher:
        return self.hierarchy.marcher(self.mesh)

    def keep(self, label: str, orders: range, arrays: dict[str, Array]) -> None:
        """Record what has just been computed, and for which orders."""
        self.solved[label] = arrays
        if orders:
            self.hierarchy.computed.setdefault(label, set()).update(orders)

    def function(self, label: str, order: int, solve: Callable[[], Array]) -> Array:
        """The function under a label, solved for unless it is known."""
        if label not in self.solved:
            self.keep(label, range(order, order + 1), {"function": solve()})
        return self.solved[label]["function"]

    def linear_value(self) -> Array:
        """Order 0."""
        return self.function(LINEAR, 0, lambda: _linear_value(self.marcher()))

    def clean_values(self) -> list[Array]:
        """The rows of the clean value, where the generator reads it."""
        return [self.clean_value()] if self.scalar.reads_clean else []

    def clean_value(self) -> Array:
        if self.scalar.problem.clean_measure is None:
            return self.linear_value()[: self.scalar.count]
        return self.function(CLEAN, 0, lambda: _linear_value(self.clean_marcher()))

    def clean_marcher(self) -> Marcher:
        return self._marcher_of(Sources(ScalarProblem(self.scalar.problem.clean_part())))

    def known_value(self) -> Array | None:
        """The grid's own function for the known part of order 0."""
        if (known := self.hierarchy.known) is None:
            return None
        return self.linear_value() - self._other_value(known.other) if known.other else self.linear_value()

    def with_known(self, figures: Array) -> Array:
        """Figures by order, with the closed form in place of the grid's for the known part of order 0."""
        if known := self.hierarchy.known:
            other = self.read(self._other_value(known.other)[None, :, 0])[0] if known.other else 0.0
            figures[0] = known.figures[:, None] + other
        return figures

    def read(self, slices: Array, boundaries: Boundaries = NO_BOUNDARIES) -> Array:
        """From functions at time 0 by order, row and node, to their figures by order, row, figure and probe point."""
        figures = self.mesh.read(slices.reshape(-1, 1, slices.shape[-1]), self.hierarchy.points, boundaries)
        return self._in_request_state(figures, slices)

    def read_one_sided(self, terms: Array) -> Reading:
        """The same for terms whose sum has its kinks where all but the last switch; no stencil crosses those."""
        clean = self.clean_values()[0][:, 0].copy() if self.scalar.reads_clean else _NO_ROWS
        kinks, points, chain_rule = self.sources.kinks, self.hierarchy.points, self.hierarchy.chain_rule
        figures, spread = read_one_sided(terms, clean, kinks, self.mesh.tables, points, NEAR_POINTS)
        spread = spread[:, : 1 + 2 * self.scalar.dimension] if chain_rule is None else spread @ np.abs(chain_rule.T)
        return self._in_request_state(figures, terms), spread

    def _in_request_state(self, figures: Array, slices: Array) -> Array:
        chain_rule = self.hierarchy.chain_rule
        figures = figures[:, : 1 + 2 * self.scalar.dimension] if chain_rule is None else np.matmul(chain_rule, figures)
        return figures.reshape(*slices.shape[:2], *figures.shape[1:])

    def _other_value(self, sources: Sources) -> Array:
        return self.function(OTHER, 0, lambda: _linear_value(self._marcher_of(sources)))

    def _marcher_of(self, sources: Sources) -> Marcher:
        return Marcher(sources, self.mesh, is_steady(sources.scalar, self.mesh.layout.axes), self.hierarchy.deadline)


def _linear_value(marcher: Marcher) -> Array:
    function = marcher.march(marcher.sources.coupons(), (), paid=True)
    if marcher.sources.scalar.is_coupled:
        marcher.complete(function, marcher.sources.first_z(), ())
    if not math.isfinite(function[:, 0, 0].sum()):
        require_defined(marcher)
    return function
