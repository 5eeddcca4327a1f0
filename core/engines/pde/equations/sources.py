"""The coefficients and the source of each order, as compiled programs.

A step of an iteration reads the iterate before it and the clean value. A series order reads order 0, the clean value
and then the orders between. A program for Z reads the new V after those.
"""

from collections.abc import Callable, Sequence

import numpy as np

from core.analysis.structure import is_kink
from core.arrays import Array
from core.engines.pde.equations.linearisation import linear_part, slopes_in
from core.engines.pde.equations.program import Program, compile_program
from core.engines.pde.equations.scalar import Matrix, ScalarProblem, dot
from core.engines.pde.events.schedule import Schedule
from core.engines.pde.kernels.switching import Kinks
from core.errors import Unsupported
from core.formulas.expression import ONE, ZERO, Expression, constant, total, variable, walk
from core.formulas.functions import substituted
from core.formulas.taylor import TaylorSeries
from core.formulas.variables import TIME
from core.lazy import lazy
from core.problem import Payment

_EPSILON = variable("epsilon")
_FIELDS = frozenset({"v", "gradient", "hessian"})

# Numbers in one program; the Taylor coefficients of a long formula grow with the square of the order.
_LONGEST_PROGRAM = 1_500_000

_NO_COUPON = compile_program([ZERO], 1)


class Sources:
    """The programs of one problem, each compiled when first needed and then used on every mesh."""

    def __init__(self, scalar: ScalarProblem) -> None:
        self.scalar = scalar
        self._programs: dict[tuple[object, ...], Program] = {}
        self._series = TaylorSeries(self._leaf)
        self._clean_rows = scalar.count if scalar.reads_clean else 0

    def coefficients(self, equation: int, with_feedback: bool = False, with_slopes: bool = False) -> Program:
        """The rows that `fill_operators` reads. `with_slopes` adds the generator's slopes in ∇v to the drift."""

        def roots() -> list[Expression]:
            scalar = self.scalar
            drifts = scalar.whole_drift if with_feedback else scalar.drift
            if with_slopes:
                _, *slopes = slopes_in(scalar, equation, scalar.generators[equation])
                drifts = [drift + slope for drift, slope in zip(drifts, slopes, strict=True)]
            rows = scalar.whole_diffusion if with_feedback else scalar.diffusion
            parts = [part for drift, row in zip(drifts, rows, strict=True) for part in (drift, dot(row, row))]
            mixed = [dot(row, other) for axis, row in enumerate(rows) for other in rows[:axis]]
            return [scalar.equations[equation].discount, *parts, *(mixed if any(m != ZERO for m in mixed) else ())]

        return self._program(("coefficients", equation, with_feedback, with_slopes), roots)

    @lazy
    def clean(self) -> "Sources":
        """Those of the problem whose value is M."""
        return Sources(ScalarProblem(self.scalar.problem.clean_part(), with_regimes=True))

    @lazy
    def schedule(self) -> Schedule:
        scalar, problem = self.scalar, self.scalar.problem
        return Schedule(scalar.equations[0].payments, problem.stoppings, problem.process.moves, scalar.obstacle)

    @lazy
    def own_schedules(self) -> list[Schedule]:
        """That of each stopping alone, and then that of the payments alone."""
        moves, payments = self.scalar.problem.process.moves, self.scalar.equations[0].payments
        return [*[Schedule((), [each.own()], moves) for each in self.schedule.stoppings], Schedule(payments, (), moves)]

    def single(self, root: Expression) -> Program:
        return self._program(("single", root.digest), lambda: [root])

    def payment(self, payment: Payment) -> Program:
        amount = payment.amount
        return self.single(substituted(amount, {TIME: constant(payment.time)}) if "t" in amount.names else amount)

    def coupons(self) -> Program:
        coupons = [equation.coupon for equation in self.scalar.equations]
        return _NO_COUPON if coupons == [ZERO] else self._program(("coupons",), lambda: coupons)

    def recursive(self) -> Program:
        pairs = zip(self.scalar.equations, self.scalar.generators, strict=True)
        return self._program(("recursive",), lambda: [g if e.coupon == ZERO else e.coupon + g for e, g in pairs])

    def value_slope(self, equation: int) -> Program:
        """The generator's slope in the equation's own V."""
        scalar = self.scalar
        return self._program(("slope", equation), lambda: slopes_in(scalar, equation, scalar.generators[equation])[:1])

    def newton(self) -> Program:
        """What is left of the coupon and the generator once its slopes are in the operator."""

        def roots() -> list[Expression]:
            pairs = enumerate(zip(self.scalar.equations, self.scalar.generators, strict=True))
            return [each.coupon + g - linear_part(self.scalar, row, g, row) for row, (each, g) in pairs]

        return self._program(("newton",), roots)

    def newton_share(self, equation: int, term: Expression) -> Program:
        """One term, linearised at the iterate before and read at the new one."""
        new, scalar = self.scalar.rows + self._clean_rows + equation, self.scalar
        return self.single(
            term + linear_part(scalar, equation, term, new) - linear_part(scalar, equation, term, equation)
        )

    @lazy
    def line_tapes(self) -> Array:
        """The programs that `iterate_line` runs, one after another."""
        payments = map(self.payment, self.scalar.equations[0].payments)
        return np.concatenate([self.coefficients(0), self.coupons(), self.recursive(), *payments])

    def series(self, order: int) -> Program:
        return self._program(
            ("series", order), lambda: [self._series.coefficient(part, order - 1) for part in self._perturbations]
        )

    def series_share(self, term: Expression, order: int) -> Program:
        """One term's part in the sources of all the orders up to this one."""
        return self.single(total([self._series.coefficient(term, k) for k in range(order)]))

    def first_z(self) -> Program:
        return self._program(("first z",), lambda: self._loadings(0, self.scalar.diffusion))

    def recursive_z(self) -> Program:
        new = self.scalar.rows + self._clean_rows
        return self._program(("recursive z",), lambda: self._loadings(new, self.scalar.whole_diffusion))

    def series_z(self, order: int) -> Program:
        def roots() -> list[Expression]:
            own = self._loadings(self._first_row(order), self.scalar.diffusion)
            fed_back = self._loadings(0, self.scalar.diffusion_feedback)
            return [z + self._series.coefficient(part, order - 1) for z, part in zip(own, fed_back, strict=True)]

        return self._program(("series z", order), roots)

    @lazy
    def kinks(self) -> Kinks:
        """Every kink and jump in the source."""
        nodes = [node for node in walk(self._perturbations) if is_kink(node)]
        arguments = {each: number for number, each in enumerate(dict.fromkeys([node.args[0] for node in nodes]))}
        knots = {(arguments[node.args[0]], knot) for node in nodes for knot in node.data.knots}
        table = np.array(sorted(knots), dtype=float).reshape(-1, 2)
        return compile_program(list(arguments), self.scalar.dimension), table

    @lazy
    def switches(self) -> list[Expression]:
        """The kinks and jumps whose place depends on the solution."""
        return [node for node in walk(self._perturbations) if self._is_switch(node)]

    @lazy
    def highest_kinked_order(self) -> int | None:
        """The last series order whose impulses the grid can carry, or `None` for a smooth problem.

        A kink gives δ at order 3 and δ′ at order 4. A jump comes one order sooner. An impulse that meets a step in the
        same place, as in a kink squared, has no value on a grid, so that use of a kink stops before it.
        """
        limits: dict[Expression, int] = {}
        for node in walk(self._perturbations):
            inner = [limits[arg] for arg in node.args if arg in limits]
            if self._is_switch(node):
                limits[node] = min([3 if any(node.data.jumps()) else 4, *inner])
            elif inner:
                kinked_divisor = node.op == "div" and node.args[1] in limits
                linear = node.op in ("add", "piecewise", "where") or (node.op in ("mul", "div") and len(inner) == 1)
                limits[node] = min(inner) if linear and not kinked_divisor else (3 if min(inner) == 4 else 1)
        return min(limits.values(), default=None)

    def _is_switch(self, node: Expression) -> bool:
        if node.op != "piecewise" or not node.data.knots or not node.names & _FIELDS:
            return False
        return any(leaf.op == "variable" and self._leaf(leaf, 1) != ZERO for leaf in node.walk())

    @lazy
    def _perturbations(self) -> list[Expression]:
        """For each equation, all that ε multiplies in its PDE."""
        scalar = self.scalar
        if not scalar.is_coupled:
            return scalar.generators
        base, feedback, d = scalar.diffusion, scalar.diffusion_feedback, scalar.dimension
        spread = [
            dot(base[i], feedback[j]) + _EPSILON * dot(feedback[i], feedback[j]) / 2 for i in range(d) for j in range(d)
        ]
        return [
            generator
            + dot(scalar.drift_feedback, scalar.gradient(row))
            + dot(spread, [variable("hessian", 1, row * d * d + entry) for entry in range(d * d)])
            for row, generator in enumerate(scalar.generators)
        ]

    def _leaf(self, leaf: Expression, order: int) -> Expression:
        name, number = leaf.data
        if leaf == _EPSILON:
            return ONE if order == 1 else ZERO
        if order == 0:
            return leaf
        per_row = {"v": 1, "gradient": self.scalar.dimension, "hessian": self.scalar.dimension**2}.get(name)
        if per_row is None or number // per_row >= self.scalar.rows:
            return ZERO
        return variable(name, 1, number + per_row * self._first_row(order))

    def _first_row(self, order: int) -> int:
        return order * self.scalar.rows + self._clean_rows

    def _loadings(self, first_row: int, diffusion: Matrix) -> list[Expression]:
        return [z for row in range(self.scalar.count) for z in self.scalar.loading(first_row + row, diffusion)]

    def _program(self, name: tuple[object, ...], roots: Callable[[], Sequence[Expression]]) -> Program:
        if name not in self._programs:
            program = self._programs[name] = compile_program(roots(), self.scalar.dimension)
            if len(program) > _LONGEST_PROGRAM:
                raise Unsupported("the formulas are too long for this order; use a lower one, or the recursive scheme")
        return self._programs[name]
