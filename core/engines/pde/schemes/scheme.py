"""What a scheme offers the pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from core.arrays import Array
from core.engines.pde.equations.program import Program
from core.engines.pde.equations.sources import Sources
from core.engines.pde.level import Level, Reading
from core.formulas.expression import Expression

if TYPE_CHECKING:
    from core.engines.pde.schemes.iteration import Iteration


class Scheme(ABC):
    """A way of splitting V into orders, each of which solves a linear problem. Its results are kept in the `Level`.

    `limit` is the iteration whose limit a truncated sum is compared with. `stiffness_resolved` is the share of the
    generator's slope in V whose inverse a time step may not pass.
    """

    limit: "Iteration"
    stiffness_resolved = 1.0

    @abstractmethod
    def label(self, order: int) -> str:
        """That under which an order above 0 is kept."""

    @abstractmethod
    def highest_order(self, sources: Sources) -> int:
        """The last order that it can give for a problem."""

    @abstractmethod
    def functions_held(self, order: int) -> int:
        """How many whole functions are in memory at once, on the way to an order."""

    @abstractmethod
    def _read(self, level: Level, order: int) -> Reading:
        """The terms up to an order. No derivative is interpolated across a boundary at which the generator switches."""

    def read(self, level: Level, order: int) -> Reading:
        """The same with what is known of order 0."""
        figures, spread = self._read(level, order)
        return level.with_known(figures), spread

    def figures(self, level: Level, order: int) -> Array:
        """The same without their spread."""
        return self.read(level, order)[0]

    @abstractmethod
    def total(self, level: Level, order: int) -> Array:
        """The sum of the terms up to an order, as a function."""

    @abstractmethod
    def shares(self, level: Level, order: int, equation: int, rates: Sequence[Expression]) -> Array:
        """The discounted integral of each rate, as it entered the orders up to one above 0; by rate and probe point."""

    def _integrals(
        self, level: Level, order: int, equation: int, programs: Sequence[Program], fields: Sequence[Array]
    ) -> tuple[Array, Array | None]:
        """The first slice of each program's discounted integral, until the sum of the terms stops; and that sum's."""
        total = self.total(level, order) if level.scalar.problem.is_reflected else None
        marcher = level.marcher() if total is None else level.marcher_along(total)
        slices = np.array([marcher.accumulate(equation, program, fields)[:, 0] for program in programs])
        return slices, None if total is None else total[:, 0]

    def require_order(self, level: Level, order: int) -> None:  # noqa: B027
        """Raise `Unsupported` if the order does not exist for the level's problem."""
