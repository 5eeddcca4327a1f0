"""The linear problem of one order, solved backwards in time on one mesh."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from core.arrays import Array, Indices
from core.deadline import Deadline
from core.engines.pde.jumps import banded, jump_matrix
from core.engines.pde.kernels import tables
from core.engines.pde.kernels.adi import WORK_ROWS, march_adi
from core.engines.pde.kernels.line import Payments, factorise, march_line
from core.engines.pde.kernels.operators import ABOVE, BANDS, BELOW, fill_operators
from core.engines.pde.mesh import Mesh
from core.engines.pde.program import Program
from core.engines.pde.sources import Sources

# Numbers of operators, factorisations and payments that a mesh keeps from one order to the next.
_KEPT_NUMBERS = 12_000_000

_NO_JUMPS = np.empty((0, 0))


class Marcher:
    """Marches in short runs of steps, so that no source is ever held whole and the deadline is seen often."""

    def __init__(self, sources: Sources, mesh: Mesh, steady: bool, deadline: Deadline) -> None:
        self.sources, self.mesh, self._steady, self._deadline = sources, mesh, steady, deadline
        self._scalar = sources.scalar
        self._on_line = self._scalar.dimension == 1 and not self._scalar.problem.process.jumps
        self._kept: dict[tuple[object, ...], tuple[Array, Array]] = {}
        self._paid: dict[tuple[int, int], Payments] = {}
        self._room = _KEPT_NUMBERS

    def march(self, source: Program, fields: Sequence[Array], paid: bool, feedback: bool = False) -> Array:
        """A function whose first rows are V, driven by the source's outputs; the rows of Z are left to `complete`.

        With `paid` it includes the payments. With `feedback` the operator is the whole one, read from the `fields`.
        """
        function = np.empty((self._scalar.rows, self.mesh.slices, self.mesh.nodes))
        work = self.new_work(self._scalar.count)
        for first, count in self.mesh.runs():
            self._deadline.check()
            rates = self.mesh.run(source, first, count, fields)
            for equation in range(self._scalar.count):
                steps = self.steps(equation, first, count, fields if feedback else None)
                payments = self.payments(equation if paid else -1, first, count)
                self.advance(function[equation], steps, first, rates[equation], payments, work[equation])
        return function

    def accumulate(self, equation: int, rate: Program, fields: Sequence[Array]) -> Array:
        """The discounted integral of one rate under an equation's linear operator."""
        function, work = np.empty((1, self.mesh.slices, self.mesh.nodes)), self.new_work(1)[0]
        for first, count in self.mesh.runs():
            self._deadline.check()
            steps, rates = self.steps(equation, first, count), self.mesh.run(rate, first, count, fields)
            self.advance(function[0], steps, first, rates[0], self.payments(-1, first, count), work)
        return function

    def spread(self, masses: Array) -> Array:
        """On a mesh whose time runs backwards: where the discounted masses have gone by each slice."""
        mesh = self.mesh
        spread, work = np.empty((mesh.slices, mesh.nodes)), np.zeros((WORK_ROWS + len(mesh.shape), mesh.nodes))
        work[0] = masses
        jumps = self._jumps(transposed=True)
        for first, count in mesh.runs():
            self._deadline.check()
            operators, rates = self.operators(0, first, count)
            steps = (_transposed(operators, mesh.sizes[:, tables.STRIDE]), rates, jumps, True)
            march_adi(
                spread, steps, mesh.tables, first, np.zeros((count, mesh.nodes)), self.payments(-1, first, count), work
            )
        return spread

    def complete(self, function: Array, loadings: Program, fields: Sequence[Array]) -> None:
        """Fill the rows of Z."""
        values = function[: self._scalar.count]
        for first, count in self.mesh.runs():
            function[len(values) :, first : first + count] = self.mesh.run(loadings, first, count, [*fields, values])

    def new_work(self, count: int) -> Array:
        return np.zeros((count, 3 if self._on_line else WORK_ROWS + self._scalar.dimension, self.mesh.nodes))

    def advance(
        self, out: Array, steps: tuple[Array, Array], first: int, source: Array, paid: Payments, work: Array
    ) -> None:
        if self._on_line:
            march_line(out, (*steps, self.mesh.clock), first, source, paid, work)
        else:
            march_adi(out, (*steps, self.jumps, False), self.mesh.tables, first, source, paid, work)

    def steps(
        self, equation: int, first: int, count: int, feedback: Sequence[Array] | None = None
    ) -> tuple[Array, Array]:
        """The discount rates of a run of steps, after its factorisations on a line or its operators otherwise."""
        key = (self._scalar.equations[equation].discount.digest, first)
        if feedback is None and key in self._kept:
            return self._kept[key]
        operators, rates = self.operators(equation, first, count, feedback)
        if self._on_line:
            factors = np.empty((count, BANDS, self.mesh.nodes))
            factorise(factors, operators, self.mesh.clock, first)
            operators = factors
        if (
            feedback is None
            and (self._on_line or len(operators) == count > 1 or not self._steady)
            and self._fits(operators)
        ):
            self._kept[key] = (operators, rates)
        return operators, rates

    def operators(
        self, equation: int, first: int, count: int, feedback: Sequence[Array] | None = None
    ) -> tuple[Array, Array]:
        """One for each step of the run, or one for them all where they do not differ."""
        period = self._period(first, count) if self._steady and feedback is None else None
        if period is None:
            return self._built(equation, first, count, feedback)
        key = (self._scalar.equations[equation].discount.digest, "period", period)
        if key in self._kept:
            return self._kept[key]
        built = self._built(equation, self._longest_step(first, count), 1, None)
        if self._fits(built[0]):
            self._kept[key] = built
        return built

    def payments(self, equation: int, first: int, count: int) -> Payments:
        """What an equation is paid in a run of steps; equation −1 is paid nothing."""
        if (equation, first) in self._paid:
            return self._paid[equation, first]
        schedule = self._schedules[equation] if equation >= 0 else {}
        due = (
            [n for n in range(first + 1, first + count + 1) if n in schedule]
            if len(schedule) > count
            else [n for n in schedule if first < n <= first + count]
        )
        amounts, rows = np.empty((len(due), self.mesh.nodes)), np.full(count, -1)
        for row, n in enumerate(due):
            amounts[row], rows[n - 1 - first] = self.mesh.run(schedule[n], n, 1)[0, 0], row
        if self._fits(amounts):
            self._paid[equation, first] = (amounts, rows)
        return amounts, rows

    @cached_property
    def jumps(self) -> Array:
        return self._jumps(transposed=False)

    def _jumps(self, transposed: bool) -> Array:
        jumps, nodes = self._scalar.problem.process.jumps, self.mesh.axes[0, tables.NODE, : self.mesh.shape[0]]
        if jumps is None:
            return _NO_JUMPS
        matrix = jump_matrix(jumps, nodes)
        return np.ascontiguousarray(banded(matrix.T if transposed else matrix, nodes))

    @cached_property
    def _schedules(self) -> list[dict[int, Program]]:
        return [
            {self.mesh.slice_at(payment.time): self.sources.payment(payment) for payment in equation.payments}
            for equation in self._scalar.equations
        ]

    def _period(self, first: int, count: int) -> int | None:
        """The period of the curves that holds a whole run."""
        knots = self._scalar.coefficient_knots
        if not knots:
            return 0
        start, end = (bisect_right(knots, self.mesh.clock[n, tables.READ_TIME]) for n in (first, first + count - 1))
        return start if start == end else None

    def _longest_step(self, first: int, count: int) -> int:
        """The frame's speed is most exact over a long step, or over the one from time 0."""
        times = self.mesh.clock[first : first + count + 1, tables.TIME]
        return first + int(np.abs(np.diff(times)).argmax()) if times[0] else first

    def _built(self, equation: int, first: int, count: int, feedback: Sequence[Array] | None) -> tuple[Array, Array]:
        program = self.sources.coefficients(equation, feedback is not None)
        coefficients = self.mesh.run(program, first, min(count + 1, self.mesh.slices - first), feedback or ())
        operators = np.empty((count, len(coefficients) - 1 + self._scalar.dimension, self.mesh.nodes))
        rates = np.empty(count)
        fill_operators(operators, rates, coefficients, self.mesh.tables, first)
        return operators, rates

    def _fits(self, array: Array) -> bool:
        self._room -= array.size
        return self._room >= 0


def _transposed(operators: Array, strides: Indices) -> Array:
    """Each node's bands exchanged with its neighbours'. They are zero at a line's ends, so nothing wraps around."""
    transposed = operators.copy()
    for axis, stride in enumerate(strides):
        below, above = BANDS * axis + BELOW, BANDS * axis + ABOVE
        transposed[:, below] = np.roll(operators[:, above], stride, axis=-1)
        transposed[:, above] = np.roll(operators[:, below], -stride, axis=-1)
    return transposed
