"""The discrete operators of one mesh, their factorisations and its payments, which every order shares."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels import tables
from core.engines.pde.kernels.line import Payments, factorise
from core.engines.pde.kernels.operators import BANDS, DIAGONAL, fill_operators
from core.engines.pde.stepping.jumps import banded, jump_matrix
from core.engines.pde.stepping.payments import amount_on

# The operators of a run of steps, or their factorisations, and their discount rates.
Steps = tuple[Array, Array]

# About 100 MB, a quarter of what the functions themselves may take.
_KEPT_NUMBERS = 12_000_000


class Frozen(NamedTuple):
    """The functions at which an iteration freezes the feedback, and whether it adds the generator's slopes there."""

    fields: Sequence[Array]
    with_slopes: bool = False


class Operators:
    """The discrete operators and payments of one mesh.

    They are built by runs of steps, and kept while there is room.

    With `steady`, the operator changes only at the knots of curves. One that is `frozen` is never kept.
    """

    def __init__(self, sources: Sources, mesh: Mesh, steady: bool) -> None:
        self._sources, self._scalar, self._mesh, self._steady = sources, sources.scalar, mesh, steady
        self._kept: dict[tuple[object, ...], Steps] = {}
        self._paid: dict[tuple[int, int], Payments] = {}
        self._room = _KEPT_NUMBERS

    def factors(self, equation: int, first: int, count: int, frozen: Frozen | None = None) -> Steps:
        """On a line, the factorisation of each step of a run."""
        key = (self._scalar.equations[equation].discount.digest, "factors", first)
        if frozen is None and key in self._kept:
            return self._kept[key]
        operators, rates = self.operators(equation, first, count, frozen, keep=False)
        factors = np.empty((count, BANDS, self._mesh.nodes))
        factorise(factors, operators, self._mesh.clock, first)
        if frozen is None and self._fits(factors):
            self._kept[key] = (factors, rates)
        return factors, rates

    def operators(
        self, equation: int, first: int, count: int, frozen: Frozen | None = None, keep: bool = True
    ) -> Steps:
        """One for each step of a run, or one for them all where they do not differ."""
        if frozen is not None:
            return self._built(equation, first, count, frozen)
        period = self._period(first, count) if self._steady else None
        key = (self._scalar.equations[equation].discount.digest, period, first if period is None else None)
        if key in self._kept:
            return self._kept[key]
        run = (first, count) if period is None else (self._longest_step(first, count), 1)
        built = self._built(equation, *run, None)
        if (keep or period is not None) and self._fits(built[0]):
            self._kept[key] = built
        return built

    def payments(self, equation: int, first: int, count: int) -> Payments:
        """What an equation is paid in a run of steps."""
        if (equation, first) in self._paid:
            return self._paid[equation, first]
        mesh, schedule = self._mesh, self._scalar.equations[equation].payments
        start, end = (
            bisect_right(schedule, n, key=lambda due: mesh.slice_at(due.time)) for n in (first, first + count)
        )
        amounts, rows = np.empty((end - start, mesh.nodes)), np.full(count, -1)
        for row, payment in enumerate(schedule[start:end]):
            n = mesh.slice_at(payment.time)
            amounts[row], rows[n - 1 - first] = amount_on(mesh, self._sources, payment), row
        if self._fits(amounts):
            self._paid[equation, first] = (amounts, rows)
        return amounts, rows

    def jumps(self, transposed: bool) -> Array:
        jumps, nodes = self._scalar.problem.process.jumps, self._mesh.axes[0, tables.NODE, : self._mesh.shape[0]]
        if jumps is None:
            return np.empty((0, 0))
        matrix = jump_matrix(jumps, nodes)
        return np.ascontiguousarray(banded(matrix.T if transposed else matrix, nodes))

    def _period(self, first: int, count: int) -> int | None:
        """The period of the curves that holds a whole run."""
        knots, clock = self._scalar.coefficient_knots, self._mesh.clock
        start, end = (bisect_right(knots, clock[n, tables.READ_TIME]) for n in (first, first + count - 1))
        return start if start == end else None

    def _longest_step(self, first: int, count: int) -> int:
        """The frame's speed is most exact over a long step, or over the one from time 0."""
        times = self._mesh.clock[first : first + count + 1, tables.TIME]
        return first + int(np.abs(np.diff(times)).argmax()) if times[0] else first

    def _built(self, equation: int, first: int, count: int, frozen: Frozen | None) -> Steps:
        mesh, (fields, with_slopes) = self._mesh, frozen or ((), False)
        program = self._sources.coefficients(equation, frozen is not None, with_slopes)
        ends = min(count + 1, mesh.slices - first)
        coefficients = mesh.run(program, first, ends, fields)
        operators = np.empty((count, len(coefficients) - 1 + self._scalar.dimension, mesh.nodes))
        rates = np.empty(count)
        # The frame follows a single factor's own drift, so there only an induced one is upwinded.
        fill_operators(operators, rates, coefficients, mesh.tables, first, with_slopes and len(mesh.shape) == 1)
        if with_slopes:
            # Unlike the discount, the slope at the centre is not applied exactly: it may be quite another elsewhere.
            (slopes,) = mesh.run(self._sources.value_slope(equation), first, ends, fields)
            weights = mesh.clock[first : first + count, tables.IMPLICITNESS, None]
            mean = weights * slopes[:count] + (1 - weights) * slopes[np.minimum(np.arange(count) + 1, ends - 1)]
            operators[:, DIAGONAL : BANDS * self._scalar.dimension : BANDS] += mean[:, None] / self._scalar.dimension
        return operators, rates

    def _fits(self, array: Array) -> bool:
        self._room -= array.size
        return self._room >= 0
