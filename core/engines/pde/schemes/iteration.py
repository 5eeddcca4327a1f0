"""What Picard's and Newton's iterations share. Order k is the increment from iterate k − 1 to iterate k.

A level keeps the `last` iterate whole, and the `previous` one where it is at hand. Of each increment there remain its
first slice in `increments`, from which any start is read, and its largest size over the box in `changes`, from which
convergence is judged.
"""

import math
from abc import abstractmethod

import numpy as np

from core.arrays import Array
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.mesh import writable
from core.engines.pde.kernels.convergence import UNDECIDED, Goal, largest_change, settled_order, tail
from core.engines.pde.level import Level, Reading
from core.engines.pde.schemes.scheme import Scheme
from core.errors import NotConverged
from core.expansion import MAX_ORDER

# An iterate that is not finite after a change this many times the first two has blown up; no formula is at fault.
_BLOWN_UP = 1e3

_NO_CHANGES = np.empty(0)


class Iteration(Scheme):
    """A fixed-point iteration from order 0. `name` is its label, and `title` what a message calls it.

    It `has_settled_orders` if each increment converges by itself as the mesh is refined, and not only their sum.
    """

    name: str
    title: str
    has_settled_orders: bool

    def __init__(self, limit: "Iteration | None" = None) -> None:
        self.limit = limit or self

    @abstractmethod
    def step(self, level: Level, iterate: Array) -> Array:
        """The next iterate."""

    @abstractmethod
    def growth(self, level: Level) -> float:
        """A number κ such that increment k + 1 may be κ/(k + 1) times increment k, whatever was seen so far."""

    def label(self, order: int) -> str:
        return self.name

    def highest_order(self, sources: Sources) -> int:
        return MAX_ORDER

    def functions_held(self, order: int) -> int:
        """Order 0, the clean value and two iterates."""
        return 4

    def _read(self, level: Level, order: int) -> Reading:
        increments = writable(self.increments(level, order))
        return level.read_one_sided(increments) if order else (level.read(increments), 0.0)

    def total(self, level: Level, order: int) -> Array:
        self.increments(level, order)
        name = {1: "last", 2: "previous"}.get(len(self.changes(level)) - order, "")
        if order and name in level.solved[self.name]:
            return level.solved[self.name][name]
        iterate = level.linear_value()
        for _ in range(order):
            iterate = self.step(level, iterate)
        return iterate

    def increments(self, level: Level, order: int) -> Array:
        """On the first slice, by order, row and node."""
        if not order:
            return level.linear_value()[None, :, 0]
        while len(self.changes(level)) <= order:
            self._extend(level, (order, -1.0, 0.0), order)
        return level.solved[self.name]["increments"][: order + 1]

    def changes(self, level: Level) -> Array:
        """The largest size of each increment computed so far."""
        return writable(level.solved[self.name]["changes"]) if self.name in level.solved else _NO_CHANGES

    def converged_order(self, level: Level, target: float, least: int = 1) -> int | None:
        """The first order from `least` on whose tail is within the target, or `None` if the iterates do not settle."""
        goal, highest = (least, target, self.growth(level)), self.highest_order(level.sources)
        while (order := settled_order(changes := self.changes(level), goal)) == UNDECIDED:
            if len(changes) > highest:
                return None
            self._extend(level, goal, highest)
        return order if 0 <= order <= highest else None

    def settled(self, level: Level, target: float) -> Array:
        """The limit as a function. Raises `NotConverged` if there is none on the level."""
        if level.scalar.is_linear:
            return level.linear_value()
        if (order := self.converged_order(level, target)) is None:
            raise NotConverged(
                f'{self.title} does not converge, so where V stops is not known. Try the scheme "newton".'
            )
        return self.total(level, order)

    def tail(self, level: Level, order: int) -> float:
        """A bound on the sum of the increments after an order."""
        return tail(self.changes(level), order, self.growth(level))

    def _extend(self, level: Level, goal: Goal, highest: int) -> None:
        """Add at least one iterate towards the goal, or start again where the last one was not kept."""
        known, sizes = level.solved.get(self.name, {}), level.mesh.sizes
        if "last" not in known:
            first = writable(level.linear_value())
            size = np.array([largest_change(first, first, 0.0, sizes)])
            level.keep(self.name, range(0), {"increments": first[None, :, 0].copy(), "changes": size, "last": first})
            return
        known.pop("previous", None)
        last, changes = writable(known["last"]), known["changes"]
        new = self.step(level, last) if math.isfinite(changes[-1]) and not level.scalar.is_additive else last
        change, order = largest_change(new, last, 1.0, sizes), len(changes)
        if change == math.inf and changes[-1] <= _BLOWN_UP * changes[:2].max() < math.inf:
            require_defined(level.marcher(), level.unstopped([last, *level.clean_values()]), order, iterated=True)
        increments = np.concatenate([known["increments"], new[None, :, 0] - last[:, 0]])
        arrays = {"increments": increments, "changes": np.append(changes, change), "last": new, "previous": last}
        level.keep(self.name, range(order, order + 1), arrays)
