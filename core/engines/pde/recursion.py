"""The recursive scheme on one mesh: each iterate solves the linear problem with the one before in its non-linear terms.

Only the last iterate is kept whole. Of the others there remain the first slice, from which any start is read, and the
largest change over the box, from which convergence is judged.
"""

import math
from collections.abc import Callable

import numpy as np

from core.arrays import Array
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.kernels.reading import largest_change
from core.engines.pde.marching import Marcher
from core.engines.pde.mesh import Mesh, writable
from core.engines.pde.shelf import RECURSION, Shelf
from core.expansion import MAX_ORDER

_ROUNDING = 1e-14

# Terms this many times the target leave more rounding in their sum than the target allows.
_HOPELESS = 1e17

# An iterate that is not finite after a change this many times the first two has blown up; no formula is at fault.
_BLOWN_UP = 1e3


class Recursion:
    def __init__(
        self, mesh: Mesh, marcher: Callable[[], Marcher], start: tuple[Array, list[Array]], shelf: Shelf
    ) -> None:
        self._mesh, self._marcher, self._shelf = mesh, marcher, shelf
        self._first, self.clean = start
        self.computed: set[int] = set()
        heads, changes, last = [shelf.get(RECURSION, f"{name} {mesh.level}") for name in ("heads", "changes", "last")]
        if heads is None or changes is None or last is None:
            last = writable(self._first)
            heads, changes = last[None, :, 0], np.array([largest_change(last, last, 0.0, mesh.sizes)])
        self._heads, self._last = list(heads), last
        self._previous: Array | None = None
        self.changes: list[float] = changes.tolist()

    def increments(self, order: int) -> Array:
        """On the first slice, by order, row and node."""
        self._extend(order)
        heads = np.array(self._heads[: order + 1])
        heads[1:] -= heads[:-1].copy()
        return heads

    def head(self, order: int) -> Array:
        self._extend(order)
        return self._heads[order]

    def iterate(self, order: int) -> Array:
        self._extend(order)
        behind = len(self._heads) - 1 - order
        if behind == 0:
            return self._last
        if behind == 1 and self._previous is not None:
            return self._previous
        function = self._first
        for _ in range(order):
            function = self._next(function)
        return function

    def converge(self, target: float, growth: float, least: int = 1) -> int | None:
        """The first order from `least` on whose tail is within the target, or `None` if the iterates do not settle."""
        for order in range(least, MAX_ORDER + 1):
            self._extend(order)
            if self.tail(order, growth) <= target:
                return order
            if not self.changes[order] < max(_HOPELESS * target, _BLOWN_UP * self.changes[0]):
                break
        return None

    def tail(self, order: int, growth: float) -> float:
        """A bound on all later changes. `growth` is the generator's slope in V times the maturity."""
        changes = self.changes[: order + 1]
        if changes[-1] <= _ROUNDING * max(changes) < math.inf:
            return changes[-1]
        if order < 2 or not changes[-2] > 0 < changes[-3]:
            return math.inf
        ratio = max(changes[-1] / changes[-2], changes[-2] / changes[-3], min(growth / (order + 1), 0.9))
        return 2 * changes[-1] * ratio / (1 - ratio) if ratio < 1 else math.inf

    def shelve(self) -> None:
        if self.computed and math.isfinite(self.changes[-1]):
            for name, array in (("heads", self._heads), ("changes", self.changes), ("last", self._last)):
                self._shelf.put(RECURSION, f"{name} {self._mesh.level}", np.asarray(array))

    def _extend(self, order: int) -> None:
        while len(self._heads) <= order:
            self._previous = None
            last = writable(self._last)
            function = self._next(last) if math.isfinite(self.changes[-1]) else last
            change = largest_change(function, last, 1.0, self._mesh.sizes)
            if change == math.inf and self.changes[-1] <= _BLOWN_UP * max(self.changes[:2]) < math.inf:
                require_defined(self._marcher(), [last, *self.clean], len(self._heads), recursive=True)
            self.computed.add(len(self._heads))
            self._heads.append(function[:, 0].copy())
            self.changes.append(change)
            self._previous, self._last = last, function

    def _next(self, function: Array) -> Array:
        marcher, fields = self._marcher(), [function, *self.clean]
        coupled = marcher.sources.scalar.is_coupled
        following = marcher.march(marcher.sources.recursive(), fields, paid=True, feedback=coupled)
        if coupled:
            marcher.complete(following, marcher.sources.recursive_z(), fields)
        return following
