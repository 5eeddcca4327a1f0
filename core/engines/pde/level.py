"""One mesh of a problem, and what has been solved on it."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from core.arrays import Array
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.equations.program import Program
from core.engines.pde.equations.sources import Sources
from core.engines.pde.events.marching import RegimeMarcher
from core.engines.pde.grid.charts import is_steady
from core.engines.pde.grid.mesh import NO_BOUNDARIES, Mesh
from core.engines.pde.grid.probes import NEAR_POINTS
from core.engines.pde.kernels.reading import Boundaries
from core.engines.pde.kernels.switching import read_one_sided
from core.engines.pde.stepping.marching import Marcher

if TYPE_CHECKING:
    from core.engines.pde.hierarchy import Hierarchy

# Named arrays by label: an order of the series, `CLEAN`, the `OTHER` payments' order 0, the `OWN` values of the
# rights to exercise, or the label of an iteration.
Solved = dict[str, dict[str, Array]]

# Figures by order, row, figure and probe point; and by row and figure, their sum's spread between stencils.
Reading = tuple[Array, Array | float]

LINEAR, CLEAN, OTHER, OWN = "0", "clean", "other", "own"

# The figures of one row at one point are the value, then a delta for each factor, then a gamma for each.
VALUE = 0

_NO_ROWS = np.empty((0, 0))


class Level:
    """One mesh, with the functions that are known on it. Schemes keep nothing themselves, and add to `solved`."""

    def __init__(self, hierarchy: "Hierarchy", number: int, solved: Solved) -> None:
        self.hierarchy, self.sources, self.scalar = hierarchy, hierarchy.sources, hierarchy.scalar
        self.number, self.mesh, self.solved = number, Mesh(hierarchy.plan.layout, number), solved
        self.regimes = 1 << len(self.scalar.problem.stoppings)

    def marcher(self) -> Marcher:
        return self.hierarchy.marcher(self)

    def new_marcher(self) -> Marcher:
        return self._marcher_of(self.sources)

    def marcher_along(self, function: Array, marcher: Marcher | None = None) -> Marcher:
        """One that stops where a function of the marcher does, if that is the function's own choice."""
        marcher = marcher or self.marcher()
        return marcher.following(marcher.found_in(function)) if self.scalar.problem.is_reflected else marcher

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
        """Order 0. That of an additive problem is only what `OwnValues.at_start` gives."""
        return self.function(LINEAR, 0, self._solved_linear_value)

    def clean_values(self) -> list[Array]:
        """The rows of the clean value, where the generator reads it."""
        return [self.clean_value()] if self.scalar.reads_clean else []

    def clean_value(self) -> Array:
        if self.scalar.problem.clean_measure is None:
            return self.linear_value()[: None if self.scalar.problem.stoppings else self.scalar.count]
        return self.function(CLEAN, 0, lambda: _linear_value(self.clean_marcher()))

    def clean_marcher(self) -> Marcher:
        if self.scalar.problem.clean_measure is None:
            return self.marcher()
        return self._marcher_of(self.sources.clean).following(self.marcher().rules)

    def unstopped(self, fields: Sequence[Array]) -> Sequence[Array]:
        """The functions in the regime in which no leg has stopped."""
        return [each[:1] for each in fields] if self.scalar.problem.stoppings else fields

    def in_regimes(self, program: Program, run: tuple[int, int], fields: Sequence[Array]) -> Array:
        """A program's one output on a run of slices, by slice and then by the nodes of each regime in turn."""
        if self.regimes == 1:
            return self.mesh.run(program, *run, fields)[0]
        rows = range(self.regimes)
        return np.hstack([self.mesh.run(program, *run, [each[k : k + 1] for each in fields])[0] for k in rows])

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

    def read(self, slices: Array, boundaries: Boundaries = NO_BOUNDARIES, value: Array | None = None) -> Array:
        """From functions at time 0 by order, row and node, to their figures by order, row, figure and probe point.

        They are read on one side of where V stops. If that is its own choice, `value` is its first slice, by default
        that of order 0.
        """
        if len(stops := self.stops(value)) or self.regimes > 1:
            slices, boundaries = self._at_start(slices), (np.append(boundaries[0], stops), boundaries[1])
        figures = self.mesh.read(slices.reshape(-1, 1, slices.shape[-1]), self.hierarchy.points, boundaries)
        return self._in_request_state(self._on_this_side(figures, stops), slices)

    def read_one_sided(self, terms: Array) -> Reading:
        """The same for terms whose sum has its kinks where all but the last switch; no stencil crosses those."""
        clean = self.unstopped(self.clean_values())[0][:, 0].copy() if self.scalar.reads_clean else _NO_ROWS
        stops = self.stops(terms.sum(axis=0) if self.scalar.problem.is_reflected else None)
        terms = self._at_start(terms)
        kinks, points, chain_rule = self.sources.kinks, self.hierarchy.points, self.hierarchy.chain_rule
        figures, spread = read_one_sided(terms, clean, kinks, self.mesh.tables, (points, stops), NEAR_POINTS)
        spread = spread[:, : 1 + 2 * self.scalar.dimension] if chain_rule is None else spread @ np.abs(chain_rule.T)
        return self._in_request_state(self._on_this_side(figures, stops), terms), spread

    def stops(self, value: Array | None = None) -> Array:
        """The places on the first axis at which V stops at time 0, as `read` takes them."""
        return NO_BOUNDARIES[0]

    @property
    def is_superposed(self) -> bool:
        """Whether order 0 is the sum of the stoppings' own values, to which an iterate adds an unpaid march."""
        return False

    def _solved_linear_value(self) -> Array:
        return _linear_value(self.marcher())

    def _at_start(self, slices: Array) -> Array:
        """From rows by regime to that of the start."""
        return slices

    def _on_this_side(self, figures: Array, stops: Array) -> Array:
        """Derivatives beyond a stop say nothing of the error of those at the start, which take their place."""
        if len(stops):
            nodes, near = self.mesh.states(0)[0], self.hierarchy.points[:NEAR_POINTS, 0]
            sense = np.sign(nodes[1] - nodes[0])
            sides = (np.interp(sense * near, sense * nodes, np.arange(len(nodes)))[:, None] > stops).sum(axis=1)
            figures[:, 1:, :NEAR_POINTS][..., sides != sides[0]] = figures[:, 1:, :1]
        return figures

    def _in_request_state(self, figures: Array, slices: Array) -> Array:
        chain_rule = self.hierarchy.chain_rule
        figures = figures[:, : 1 + 2 * self.scalar.dimension] if chain_rule is None else np.matmul(chain_rule, figures)
        return figures.reshape(*slices.shape[:2], *figures.shape[1:])

    def _other_value(self, sources: Sources) -> Array:
        return self.function(OTHER, 0, lambda: _linear_value(self._marcher_of(sources)))

    def _marcher_of(self, sources: Sources) -> Marcher:
        hierarchy, kind = self.hierarchy, RegimeMarcher if sources.scalar.problem.has_events else Marcher
        steady = hierarchy.is_steady if sources is self.sources else is_steady(sources.scalar, self.mesh.layout.axes)
        return kind(sources, self.mesh, steady, hierarchy.deadline)


def _linear_value(marcher: Marcher) -> Array:
    return finite(marcher.linear_value(), marcher)


def finite(function: Array, marcher: Marcher) -> Array:
    """The function that the marcher gave. Raises the cause if it is not finite."""
    if not math.isfinite(function[:, 0, 0].sum()):
        require_defined(marcher)
    return function
