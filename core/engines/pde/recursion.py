"""The recursive scheme on one mesh: each iterate solves the linear problem with the one before in its non-linear terms.

Only the last iterate is kept whole. Of each increment there remain the first slice, from which any start is read, and
the largest change over the box, from which convergence is judged.
"""

import math

import numpy as np

from core.arrays import Array
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.kernels.convergence import UNDECIDED, Goal, largest_change, settled_order, tail
from core.engines.pde.kernels.iteration import iterate_line
from core.engines.pde.mesh import NO_FIELDS, RUN_NODES, writable
from core.engines.pde.orders import Orders
from core.engines.pde.shelf import RECURSION
from core.expansion import MAX_ORDER

# An iterate that is not finite after a change this many times the first two has blown up; no formula is at fault.
_BLOWN_UP = 1e3

# Nodes that one compiled call may march before the deadline is seen.
_CALL_NODES = 1_000_000

_NO_CHANGES = np.empty(0)


class Recursion:
    """`computed` has the orders that were not found on the shelf."""

    def __init__(self, orders: Orders, level: int) -> None:
        self._orders, self._level, self._mesh = orders, level, orders.mesh(level)
        self._is_small = orders.scalar.is_one_line and self._mesh.size <= RUN_NODES
        self.computed: set[int] = set()
        self._increments, self.changes = NO_FIELDS, _NO_CHANGES
        self._last: Array | None = None
        self._previous: Array | None = None
        increments, changes = (
            orders.shelf.get(RECURSION, "increments", level),
            orders.shelf.get(RECURSION, "changes", level),
        )
        if increments is not None and changes is not None:
            self._increments, self.changes = increments, writable(changes)
            self._last = orders.shelf.get(RECURSION, "last", level)

    def increments(self, order: int) -> Array:
        """On the first slice, by order, row and node."""
        while len(self.changes) <= order:
            self._extend((order, -1.0, 0.0), order)
        return self._increments[: order + 1]

    def iterate(self, order: int) -> Array:
        self.increments(order)
        function = {1: self._last, 2: self._previous}.get(len(self.changes) - order)
        if function is None:
            function = self._orders.first(self._level)
            for _ in range(order):
                function = self._next(function)
        return function

    def converge(self, target: float, growth: float, least: int = 1) -> int | None:
        """The first order from `least` on whose tail is within the target, or `None` if the iterates do not settle."""
        goal = (least, target, growth)
        while (order := settled_order(self.changes, goal) if self.changes.size else UNDECIDED) == UNDECIDED:
            if len(self.changes) > MAX_ORDER:
                return None
            self._extend(goal, MAX_ORDER)
        return order if 0 <= order <= MAX_ORDER else None

    def tail(self, order: int, growth: float) -> float:
        return tail(self.changes, order, growth)

    def shelve(self, will_go_on: bool) -> None:
        """The last iterate serves only a higher order. On a small mesh it is kept only if one is likely."""
        if self.computed - {0} and math.isfinite(self.changes[-1]):
            shelf, last = self._orders.shelf, self._last if will_go_on or not self._is_small else None
            shelf.put(RECURSION, self._level, increments=self._increments, changes=self.changes, last=last)

    def _extend(self, goal: Goal, highest: int) -> None:
        """Add at least one iterate, or start again where the last was not kept."""
        if self._last is None:
            self._increments, self.changes = NO_FIELDS, _NO_CHANGES
        known, self._previous = len(self.changes), None
        if self._is_small and math.isfinite(self.changes[-1] if known else 0.0):
            self._extend_in_one_call(goal, highest)
        if len(self.changes) == known:
            self._extend_by_one()
        self.computed.update(range(known, len(self.changes)))

    def _extend_in_one_call(self, goal: Goal, highest: int) -> None:
        """It stops before an iterate that is not finite."""
        orders, level, mesh = self._orders, self._level, self._mesh
        orders.deadline.check()
        if self._last is None and (orders.has_first(level) or orders.scalar.reads_clean):
            self._extend_by_one()
        start = NO_FIELDS if self._last is None else np.concatenate([self._last, *orders.clean(level)])
        highest = min(highest, len(self.changes) + _CALL_NODES // mesh.size)
        known, options = (start, self.changes), (level, highest, orders.steady and not orders.scalar.coefficient_knots)
        first, last, increments, changes = iterate_line(*orders.line_programs, mesh.tables, known, goal, options)
        if len(first) and not math.isfinite(changes[0]):
            return
        if len(first):
            orders.keep_first(level, first)
        self._append(increments, changes, last)

    def _extend_by_one(self) -> None:
        order, sizes = len(self.changes), self._mesh.sizes
        if self._last is None:
            first = writable(self._orders.first(self._level))
            self._append(first[None, :, 0].copy(), np.array([largest_change(first, first, 0.0, sizes)]), first)
            return
        last = writable(self._last)
        function = self._next(last) if math.isfinite(self.changes[-1]) else last
        change = largest_change(function, last, 1.0, sizes)
        if change == math.inf and self.changes[-1] <= _BLOWN_UP * self.changes[:2].max() < math.inf:
            fields = [last, *self._orders.clean(self._level)]
            require_defined(self._orders.marcher(self._level), fields, order, recursive=True)
        self._append(function[None, :, 0] - last[:, 0], np.append(self.changes, change), function)
        self._previous = last

    def _append(self, increments: Array, changes: Array, last: Array) -> None:
        self._increments = np.concatenate([self._increments, increments]) if len(self.changes) else increments
        self.changes, self._last = changes, last

    def _next(self, function: Array) -> Array:
        marcher, fields = self._orders.marcher(self._level), [function, *self._orders.clean(self._level)]
        coupled = self._orders.scalar.is_coupled
        following = marcher.march(marcher.sources.recursive(), fields, paid=True, feedback=coupled)
        if coupled:
            marcher.complete(following, marcher.sources.recursive_z(), fields)
        return following
