"""The terms of either scheme: at the start, and at fixed probes around it by which their error is judged."""

import numpy as np

from core.arrays import Array
from core.engines.pde.kernels.reading import Walls
from core.engines.pde.mesh import NO_FIELDS, NO_WALLS
from core.engines.pde.orders import Orders
from core.engines.pde.planning.axis import Axis
from core.engines.pde.planning.layers import Layers
from core.engines.pde.recursion import Recursion
from core.engines.pde.switches import switch_places
from core.expansion import Scheme

# Shares of the window, by axis. None lies on a node, and they are the same for every start in the window, so that a
# moved spot needs the same levels.
_PROBES = ((-0.97, -0.43, 0.07, 0.53, 0.99), (-0.93, 0.87, -0.11, -0.79, 0.95), (0.91, -0.89, 0.13, -0.83, 0.85))

# Shares of the window from the start. With it they come first among the points.
_NEAR_PROBES = ((-0.23, 0.21), (0.19, -0.22), (0.1, 0.2))
NEAR_POINTS = 3

# Figures of one row at one point: the value, then the first derivatives, then the second.
VALUE = 0


class Readings:
    """Point 0 is the start."""

    def __init__(self, orders: Orders, scheme: Scheme, layers: Layers | None = None) -> None:
        self.orders, self.scheme, self.layers = orders, scheme, layers
        start, axes = orders.scalar.problem.process.start, orders.layout.axes
        self.points = np.array([[start[i], *_probes(axis, i, start[i])] for i, axis in enumerate(axes)]).T.copy()
        self._known: dict[int, Array] = {}
        self._recursions: dict[int, Recursion] = {}

    def recursion(self, level: int) -> Recursion:
        if level not in self._recursions:
            self._recursions[level] = Recursion(self.orders, level)
        return self._recursions[level]

    def total(self, level: int, order: int) -> Array:
        """The sum of the terms up to an order, as a function."""
        if order == 0 or self.orders.scalar.is_linear:
            return self.orders.first(level)
        if self.scheme == "recursive":
            return self.recursion(level).iterate(order)
        return sum(self.orders.series(level, order)[-order:], self.orders.first(level))

    def were_cached(self, highest: int) -> list[bool]:
        """By order: whether nothing of it had to be computed."""
        grown, higher = self.orders.shelf.has_grown, range(1, highest + 1)
        if self.orders.scalar.is_linear:
            return [not grown("0")] * (highest + 1)
        if self.scheme == "series":
            return [not grown(str(order)) for order in (0, *higher)]
        computed = set().union(*[recursion.computed for recursion in self._recursions.values()])
        return [not grown("0"), *[order not in computed for order in higher]]

    def save(self, will_go_on: bool) -> None:
        if self.orders.shelf.is_kept:
            for recursion in self._recursions.values():
                recursion.shelve(will_go_on)
            self.orders.shelf.save()

    def terms(self, level: int, order: int) -> Array:
        """By order, row, figure and point."""
        if len(known := self._known.get(level, NO_FIELDS)) <= order:
            heads = self.heads(level, order)
            known = self._known[level] = self.read(level, heads)
            if order and self.scheme == "series" and len(places := switch_places(self.orders, level, heads[0])):
                known[1] = self.read(level, heads[1:2], (places, 0))[0]
                known[2:] = self.read(level, heads[2:], (places, 1))
        return known[: order + 1]

    def highest_read(self, level: int) -> int:
        return len(self._known[level]) - 1

    def values(self, level: int, order: int) -> Array:
        """V alone: by order, equation and point."""
        return self.terms(level, order)[:, : self.orders.scalar.count, VALUE]

    def read(self, level: int, heads: Array, walls: Walls = NO_WALLS) -> Array:
        figures = self.orders.mesh(level).read(heads.reshape(-1, 1, heads.shape[-1]), self.points, walls)
        return figures.reshape(*heads.shape[:2], *figures.shape[1:])

    def heads(self, level: int, order: int) -> Array:
        """The terms on the first slice, by order, row and node."""
        if order == 0 or self.orders.scalar.is_linear:
            head = self.orders.first(level)[None, :, 0]
            return np.concatenate([head, np.zeros((order, *head.shape[1:]))])
        if self.scheme == "recursive":
            return self.recursion(level).increments(order)
        fields = self.orders.series(level, order)
        return np.array([function[:, 0] for function in (fields[0], *fields[-order:])])


def _probes(axis: Axis, number: int, start: float) -> list[float]:
    reach = min(axis.window or (0.3 * axis.spread if number == 0 and axis.moves else 0.0), (axis.high - axis.low) / 4)
    if not reach:
        return [start] * (NEAR_POINTS - 1 + len(_PROBES[number]))
    here, chart = axis.chart.coordinate(start), axis.chart
    near = [here + reach * share for share in _NEAR_PROBES[number]]
    return [chart.state(axis.inside(y)) for y in near + [axis.centre + reach * share for share in _PROBES[number]]]
