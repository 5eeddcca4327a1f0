"""The linear problem of one order, solved backwards in time on one mesh."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from core.arrays import Array, Indices
from core.deadline import Deadline
from core.engines.pde.equations.program import Program
from core.engines.pde.equations.sources import Sources
from core.engines.pde.events.rules import Rules
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels import tables
from core.engines.pde.kernels.adi import WORK_ROWS, Steps, march_adi
from core.engines.pde.kernels.line import Payments, march_line
from core.engines.pde.kernels.operators import ABOVE, BANDS, BELOW
from core.engines.pde.stepping.operators import Frozen, Operators
from core.lazy import lazy


class Marcher:
    """The time stepper of one mesh. It works in short runs, to hold no source whole and to see the deadline.

    It has no `rules` of exercise, which only a marcher with events takes.
    """

    def __init__(self, sources: Sources, mesh: Mesh, steady: bool, deadline: Deadline) -> None:
        self.sources, self.mesh, self._scalar, self._deadline = sources, mesh, sources.scalar, deadline
        self._operators = Operators(sources, mesh, steady)
        self._jumps = self._operators.jumps(transposed=False)
        self._on_line = self._scalar.dimension == 1 and not len(self._jumps)
        self.rules: Rules = {}

    def following(self, rules: Rules) -> Self:
        other = copy(self)
        other.rules = rules
        return other

    def found_in(self, function: Array) -> Rules:
        """The rules that one of its functions has chosen for itself."""
        return {}

    def march(self, source: Program, fields: Sequence[Array], paid: bool, frozen: Frozen | None = None) -> Array:
        """A function whose first rows are V, driven by the source's outputs; the rows of Z are left to `complete`.

        With `paid` it includes the payments. With `frozen` the operator is that of an iteration.
        """
        function = np.empty((self._rows(self._scalar.rows), self.mesh.slices, self.mesh.nodes))
        self._fill(function, range(self._scalar.count), source, fields, paid, frozen)
        return function

    def linear_value(self) -> Array:
        """Order 0, which may not be finite."""
        function = self.march(self.sources.coupons(), (), paid=True)
        if self._scalar.is_coupled:
            self.complete(function, self.sources.first_z(), ())
        return function

    def accumulate(self, equation: int, rate: Program, fields: Sequence[Array]) -> Array:
        """The discounted integral of one rate under an equation's linear operator."""
        function = np.empty((self._rows(1), self.mesh.slices, self.mesh.nodes))
        self._fill(function, [equation], rate, fields, False, None)
        return function

    def complete(self, function: Array, loadings: Program, fields: Sequence[Array]) -> None:
        """Fill the rows of Z."""
        values = function[: self._scalar.count]
        for first, count in self.mesh.runs():
            function[len(values) :, first : first + count] = self.mesh.run(loadings, first, count, [*fields, values])

    def transposed_steps(self, first: int, count: int, frozen: Frozen | None = None) -> Steps:
        """Those of a run of the first equation, for the adjoint."""
        self._deadline.check()
        operators, rates = self._operators.operators(0, first, count, frozen)
        return _transposed(operators, self.mesh.sizes[:, tables.STRIDE]), rates, self._transposed_jumps

    @lazy
    def _transposed_jumps(self) -> Array:
        return self._operators.jumps(transposed=True)

    def _rows(self, per_regime: int) -> int:
        return per_regime

    def _fill(
        self,
        out: Array,
        equations: Sequence[int],
        source: Program,
        fields: Sequence[Array],
        paid: bool,
        frozen: Frozen | None,
    ) -> None:
        mesh, operators = self.mesh, self._operators
        work = np.zeros((len(equations), WORK_ROWS + len(mesh.shape), mesh.nodes))
        for first, count in mesh.runs():
            self._deadline.check()
            rates = mesh.run(source, first, count, fields)
            for row, equation in enumerate(equations):
                payments = operators.payments(equation, first, count) if paid else _unpaid(count)
                if self._on_line:
                    factors = (*operators.factors(equation, first, count, frozen), mesh.clock)
                    march_line(out[row], factors, first, rates[row], payments, work[row])
                else:
                    steps = (*operators.operators(equation, first, count, frozen), self._jumps)
                    march_adi(out[row], steps, mesh.tables, first, rates[row], payments, work[row])


def _unpaid(count: int) -> Payments:
    return np.empty((0, 0)), np.full(count, -1)


def _transposed(operators: Array, strides: Indices) -> Array:
    """Each node's bands exchanged with its neighbours'. They are zero at a line's ends, so nothing wraps around."""
    transposed = operators.copy()
    for axis, stride in enumerate(strides):
        below, above = BANDS * axis + BELOW, BANDS * axis + ABOVE
        transposed[:, below] = np.roll(operators[:, above], stride, axis=-1)
        transposed[:, above] = np.roll(operators[:, below], -stride, axis=-1)
    return transposed
