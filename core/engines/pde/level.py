"""One problem on a family of meshes, and what has been solved on each."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from core.arrays import Array
from core.deadline import Deadline
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.equations.program import Program
from core.engines.pde.equations.sources import Sources
from core.engines.pde.events.marching import RegimeMarcher
from core.engines.pde.events.own import OwnValues, barrier_sets, level_sets, places_of
from core.engines.pde.events.rules import Rules
from core.engines.pde.grid.charts import is_steady
from core.engines.pde.grid.layout import Plan
from core.engines.pde.grid.levels import usable_levels
from core.engines.pde.grid.mesh import NO_BOUNDARIES, Mesh
from core.engines.pde.grid.probes import NEAR_POINTS, probe_points
from core.engines.pde.kernels.reading import Boundaries
from core.engines.pde.kernels.switching import read_one_sided
from core.engines.pde.known import KnownOrder
from core.engines.pde.stepping.marching import Marcher

# Named arrays by label: an order of the series, `CLEAN`, the `OTHER` payments' order 0, the `OWN` values of the
# rights to exercise, or the label of an iteration.
Solved = dict[str, dict[str, Array]]

# Figures by order, row, figure and probe point; and by row and figure, their sum's spread between stencils.
Reading = tuple[Array, Array | float]

LINEAR, CLEAN, OTHER, OWN = "0", "clean", "other", "own"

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

    def marcher(self, level: "Level") -> Marcher:
        """Only the level in use keeps its operators."""
        if self._marcher is None or self._marcher.mesh.level != level.number:
            self._marcher = level.new_marcher()
        return self._marcher


class Level:
    """One mesh, with the functions that are known on it. Schemes keep nothing themselves, and add to `solved`."""

    def __init__(self, hierarchy: Hierarchy, number: int, solved: Solved) -> None:
        self.hierarchy, self.sources, self.scalar = hierarchy, hierarchy.sources, hierarchy.scalar
        self.number, self.mesh, self.solved = number, Mesh(hierarchy.plan.layout, number), solved
        self.regimes = 1 << len(self.scalar.problem.stoppings)
        self._fixed_stops = None if self.scalar.problem.has_events else NO_BOUNDARIES[0]

    def marcher(self) -> Marcher:
        return self.hierarchy.marcher(self)

    def new_marcher(self) -> Marcher:
        """With the clean rule of each right, unless V decides for itself or no regimes are needed."""
        marcher = self._marcher_of(self.sources)
        return marcher.following(self._clean_rules(marcher)) if self._follows_clean_rules else marcher

    def marcher_along(self, function: Array, marcher: Marcher | None = None) -> Marcher:
        """One that stops where a function of the marcher does, if that is the function's own choice."""
        marcher = marcher or self.marcher()
        return marcher.following(marcher.found_in(function)) if self.scalar.problem.is_reflected else marcher

    def rules(self, solution: Callable[[], Array]) -> Rules:
        """Where each right is exercised, which may take the whole solution to tell."""
        if self.scalar.problem.is_reflected and not self.scalar.is_additive:
            return self.marcher().found_in(solution())
        return self._clean_rules(self.marcher())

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
        if self._fixed_stops is not None:
            return self._fixed_stops
        is_own_choice = self.scalar.problem.is_reflected and not self.scalar.is_additive
        marcher = RegimeMarcher(self.sources, self.mesh, self.hierarchy.is_steady, self.hierarchy.deadline)
        if is_own_choice:
            sets = level_sets(marcher, self.linear_value()[:, 0] if value is None else value)
        elif self.scalar.is_additive:
            sets = OwnValues(marcher).level_sets(self.linear_value()[1:, 0])
        elif self._follows_clean_rules:
            own = self._own(marcher)
            sets = own.level_sets(self.function(OWN, 0, own.of_rights)[:, 0])
        else:
            sets = []
        stops = places_of([*sets, *barrier_sets(marcher)], self.mesh, self.scalar.problem.process.start)
        self._fixed_stops = None if is_own_choice else stops
        return stops

    @property
    def is_superposed(self) -> bool:
        """Whether order 0 is the sum of the stoppings' own values, to which an iterate adds an unpaid march."""
        return self._follows_clean_rules and self.scalar.problem.clean_measure is None

    @property
    def _follows_clean_rules(self) -> bool:
        problem = self.scalar.problem
        is_ruled = bool(problem.stoppings) and not (problem.is_reflected or self.scalar.is_additive)
        return is_ruled and bool(self.sources.schedule.rights)

    def _own(self, marcher: Marcher) -> OwnValues:
        clean = marcher if self.scalar.problem.clean_measure is None else self._marcher_of(self.sources.clean)
        return OwnValues(cast(RegimeMarcher, clean))

    def _clean_rules(self, marcher: Marcher) -> Rules:
        own = self._own(marcher)
        return own.rules(self.function(OWN, 0, own.of_rights))

    def _solved_linear_value(self) -> Array:
        marcher = self.marcher()
        if self.is_superposed:
            own = self._own(marcher)
            return _finite(own.by_regime(self.function(OWN, 0, own.of_rights)), marcher)
        return _finite(self._own(marcher).at_start() if self.scalar.is_additive else marcher.linear_value(), marcher)

    def _at_start(self, slices: Array) -> Array:
        """From rows by regime to that of the start."""
        if not self.scalar.problem.stoppings:
            return slices
        return slices[:, [-1 if self.sources.schedule.has_opening and not self.scalar.is_additive else 0]].copy()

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
    return _finite(marcher.linear_value(), marcher)


def _finite(function: Array, marcher: Marcher) -> Array:
    if not math.isfinite(function[:, 0, 0].sum()):
        require_defined(marcher)
    return function
