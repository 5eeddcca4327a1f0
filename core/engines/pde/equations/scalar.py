"""A problem rewritten in numbers alone, with the variables numbered as `program` expects.

A function on the grid has a row for each component of V. A coupled problem adds a row for each component of Z, which
then is no longer a multiple of the gradient. Rows of the clean value, where it is read, follow those.
"""

from collections.abc import Sequence

from core.analysis.dates import time_knots
from core.analysis.measure import without_theta
from core.analysis.structure import reads
from core.events import Knock, Obstacle
from core.formulas import variables
from core.formulas.expression import ZERO, Expression, piecewise, total, variable
from core.formulas.functions import components, stack, substituted
from core.formulas.piecewise import Piecewise
from core.lazy import lazy
from core.problem import Diffusion, Equation, Payment, Problem, Term

Matrix = list[list[Expression]]


def dot(left: Sequence[Expression], right: Sequence[Expression]) -> Expression:
    products = [a * b for a, b in zip(left, right, strict=True)]
    return products[0] if len(products) == 1 else total(products)


def field(row: int) -> Expression:
    return variable("v", 1, row)


class ScalarProblem:
    """A problem's parts by component. Theta has been moved into `drift` and `drift_feedback`.

    A linear problem with stoppings `is_additive`, the sum of their own values, unless it is asked for `with_regimes`.
    """

    def __init__(self, problem: Problem, with_regimes: bool = False) -> None:
        self.problem = problem
        process = problem.process
        self.dimension, self.noises, self.count = process.dimension, process.noises, len(problem.equations)
        self.is_coupled = problem.is_coupled
        self.rows = self.count * (1 + self.noises) if self.is_coupled else self.count
        self.factors = [variable("x", 1, axis) for axis in range(self.dimension)]
        self._renamed = {variables.state(self.dimension): stack(self.factors)} if self.dimension > 1 else {}
        self.diffusion = self._matrix(process.diffusion)
        absorbed = without_theta(problem)
        self.drift = self.by_component(absorbed.process.drift, self.dimension)
        self.reads_clean = reads(problem, "clean")
        if self.dimension > 1 or self.reads_clean or reads(problem, "z"):
            self._rename_solution()
        self.equations = [self._equation(equation) for equation in problem.equations]
        self.generators = [equation.generator for equation in self.equations]
        self.drift_feedback = self.by_component(absorbed.drift_feedback, self.dimension)
        self.diffusion_feedback = self._matrix(problem.diffusion_feedback or Diffusion(ZERO))
        self.coefficient_knots = time_knots(self.coefficients(), problem.maturity)
        self.obstacle = problem.obstacle and Obstacle(
            *[e and self.by_component(e, 1)[0] for e in problem.obstacle.sides]
        )
        self.obstacles = [each for each in self.obstacle.sides if each] if self.obstacle else []
        # All that acts between the payments, and all that may be paid.
        coupons = [each.coupon for each in self.equations]
        self.rates = [*self.perturbations(), *coupons, *self.coefficients(), *self.obstacles]
        self.payments = [payment for equation in self.equations for payment in equation.payments]
        for each in problem.stoppings:
            amounts = [piecewise(amount, self.factors[0]) for amount in (each.otherwise, each.if_stopped)]
            self.payments += [Payment(each.maturity, amount) for amount in amounts if amount != ZERO]
        self.payoffs, self.jump_dates = self._kinks_of_payments()
        self.reads_gradient = any("gradient" in generator.names for generator in self.generators)
        # The slope of a payment's jump is unbounded, and a generator that reads it has a layer thinner than any cell.
        self.is_rough = bool(self.jump_dates) and (self.is_coupled or self.reads_gradient)
        self.is_one_line = self.dimension == self.count == 1 and not (
            self.is_coupled or process.jumps or problem.has_events
        )
        self.is_linear = not self.is_coupled and all(generator == ZERO for generator in self.generators)
        self.is_additive = self.is_linear and bool(problem.stoppings) and not (problem.clean_measure or with_regimes)
        # The regimes that are held at once. An additive problem solves one stopping at a time.
        self.copies = 2 ** (1 if self.is_additive else len(problem.stoppings))

    def gradient(self, row: int) -> list[Expression]:
        return [variable("gradient", 1, row * self.dimension + axis) for axis in range(self.dimension)]

    def loading(self, row: int, diffusion: Matrix) -> list[Expression]:
        """Z, if that row is V and that matrix the diffusion."""
        return [dot(self.gradient(row), column) for column in zip(*diffusion, strict=True)]

    def z_rows(self, equation: int) -> range:
        return range(self.count + equation * self.noises, self.count + (equation + 1) * self.noises)

    def perturbations(self) -> list[Expression]:
        """All that ε multiplies."""
        feedback = [*self.drift_feedback, *(entry for row in self.diffusion_feedback for entry in row)]
        return [*[term.rate for equation in self.equations for term in equation.terms], *feedback]

    def coefficients(self) -> list[Expression]:
        """All that the linear operator is made of."""
        return [*self.drift, *(entry for row in self.diffusion for entry in row), *(e.discount for e in self.equations)]

    @lazy
    def knots(self) -> set[float]:
        """The times at which any of the rates steps or turns."""
        return set(time_knots(self.rates, self.problem.maturity))

    @lazy
    def whole_diffusion(self) -> Matrix:
        pairs = zip(self.diffusion, self.diffusion_feedback, strict=True)
        return [[base + feedback for base, feedback in zip(*rows, strict=True)] for rows in pairs]

    @lazy
    def whole_drift(self) -> list[Expression]:
        return [drift + feedback for drift, feedback in zip(self.drift, self.drift_feedback, strict=True)]

    def _kinks_of_payments(self) -> tuple[list[tuple[float, int, Piecewise]], set[float]]:
        """Each kinked function of one factor alone, after its date and axis; and the dates of payments that jump."""
        knocks = [each for each in self.problem.stoppings if isinstance(each.trigger, Knock)]
        payoffs, dates = [], {date for each in knocks for date in (*each.trigger.times, each.maturity)}
        for payment in self.payments:
            for node in payment.amount.walk():
                if node.op == "piecewise" and node.data.knots and "x" in node.names:
                    if node.args[0].op == "variable":
                        payoffs.append((payment.time, node.args[0].data[1], node.data))
                    if any(node.data.jumps()):
                        dates.add(payment.time)
        return payoffs, dates

    def _rename_solution(self) -> None:
        for equation in range(self.count):
            z = map(field, self.z_rows(equation)) if self.is_coupled else self.loading(equation, self.diffusion)
            self._renamed[variables.martingale_part(self.noises, equation)] = stack(z)
            self._renamed[variables.gradient(self.dimension, equation)] = stack(self.gradient(equation))
            self._renamed[variables.clean_value(equation)] = field(self.rows + equation)

    def rate_in(self, rate: Expression) -> Expression:
        """Any function of the state and the solution, written in these variables."""
        self._rename_solution()
        return self.by_component(rate, 1)[0]

    def by_component(self, root: Expression, size: int) -> list[Expression]:
        """A part of the problem, written in these variables."""
        if self._renamed and root.names:
            return components(substituted(root, self._renamed), size)
        return components(root, size)

    def _matrix(self, diffusion: Diffusion) -> Matrix:
        scales = self.by_component(diffusion.scale, self.dimension)
        if diffusion.rows is None:
            return [[scale if i == j else ZERO for j in range(self.noises)] for i, scale in enumerate(scales)]
        return [
            [s * self.by_component(entry, 1)[0] for entry in row] for s, row in zip(scales, diffusion.rows, strict=True)
        ]

    def _equation(self, equation: Equation) -> Equation:
        parts = [each.amount for each in equation.payments] + [term.rate for term in equation.terms]
        if not self._renamed and not any(part.holds_vectors for part in (*parts, equation.discount, equation.coupon)):
            return equation
        return Equation(
            tuple([Payment(payment.time, self.by_component(payment.amount, 1)[0]) for payment in equation.payments]),
            tuple([Term(term.name, self.by_component(term.rate, 1)[0]) for term in equation.terms]),
            self.by_component(equation.discount, 1)[0],
            self.by_component(equation.coupon, 1)[0],
        )
