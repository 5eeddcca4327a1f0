"""The source of each order, and of the corrections that the orders asked for leave out."""

from core.analysis.dates import amounts
from core.engines.analytic.formulas import Formula, lower
from core.engines.analytic.law import loadings
from core.errors import Unsupported
from core.expansion import Scheme
from core.formulas.expression import ONE, ZERO, Expression, total, walk
from core.formulas.functions import components, stack, substituted
from core.formulas.taylor import TaylorSeries, derivative
from core.formulas.variables import clean_value, gradient, martingale_part, value
from core.problem import Problem

_SECANT_STEP = 1e-4


class SourceFormulas:
    """The source of each order, as a formula in the orders below.

    Orders up to `last` follow the scheme. Each later one is the recursion's step from the sum of all before it.
    """

    def __init__(self, problem: Problem, scheme: Scheme, last: int) -> None:
        self._count, self._scheme, self._last = len(problem.equations), scheme, last
        flows = [*amounts(problem), *(equation.coupon for equation in problem.equations)]
        self._varies_in_space = any("x" in flow.names for flow in flows)
        entries = loadings(problem)
        through_gradient = {
            martingale_part(len(entries), each): stack([entry * gradient(1, each) for entry in entries])
            for each in range(self._count)
        }

        def scalar(rate: Expression) -> Expression:
            return components(substituted(rate, through_gradient))[0]

        self._generators = [scalar(equation.generator) for equation in problem.equations]
        terms = [term for equation in problem.equations for term in equation.terms]
        self._blamed = {f"generator.{term.name}": self._moved(scalar(term.rate), 0) for term in terms}

    def induced_drifts(self) -> list[Expression]:
        """∂g/∂∇v at order 0, for each equation and each gradient that it reads: a drift that the generator adds."""
        slopes = [lower("gradient", 0, each) for each in range(self._count)]
        induced_drifts = [
            derivative(self._moved(generator, 0), {slope: ONE}) for generator in self._generators for slope in slopes
        ]
        return [drift for drift in induced_drifts if drift != ZERO]

    def of_order(self, order: int) -> Formula:
        return Formula([self._source(generator, order) for generator in self._generators], self._blamed)

    def _source(self, generator: Expression, order: int) -> Expression:
        if order == 2 <= self._last and self._scheme == "series":
            return self._first_variation(generator)
        earlier = [self._source(generator, each) for each in range(1, order)]
        return total([self._moved(generator, order - 1), *(-each for each in earlier)])

    def _moved(self, generator: Expression, order: int, share: float = 1.0) -> Expression:
        """g at order 0 plus a share of the corrections up to this order."""
        moves = {clean_value(each): value(each) for each in range(self._count)}
        for name, each in [(name, each) for name in ("v", "gradient") for each in range(self._count)]:
            corrections = total([lower(name, k, each) for k in range(1, order + 1)])
            moves[lower(name, 0, each)] = lower(name, 0, each) + share * corrections
        return substituted(generator, moves)

    def _first_variation(self, generator: Expression) -> Expression:
        def leaf(node: Expression, k: int) -> Expression:
            name, equation = node.data
            if name == "clean":
                return ZERO if k else value(equation)
            return node if k == 0 else lower(name, k, equation) if name in ("v", "gradient") else ZERO

        variation = TaylorSeries(leaf).coefficient(generator, 1)
        if not any(node.op == "impulse" for node in walk([variation])):
            return variation
        if not self._varies_in_space:
            raise Unsupported('the generator jumps at one time for every state; the scheme "recursive" takes that')
        # A generator that jumps has a Dirac term. In a secant it is a thin tall panel between two boundaries.
        here, near, far = (self._moved(generator, 1, steps * _SECANT_STEP) for steps in range(3))
        return (4 * near - 3 * here - far) / (2 * _SECANT_STEP)
