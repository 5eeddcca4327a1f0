"""Taylor arithmetic on expressions: the coefficients of f(a₀ + εa₁ + ε²a₂ + …), as expressions themselves.

One recurrence serves every function of one argument: (f∘a)ₖ = Σⱼ (j/k)·aⱼ·(f′∘a)ₖ₋ⱼ. The derivative of a kink is a
step and that of a step an impulse, so the Dirac terms of higher orders are kept.
"""

import math
from collections.abc import Callable, Mapping

from core.formulas.expression import ZERO, Expression, piecewise, total
from core.formulas.functions import compare, components, power, rebuilt, reduced, smooth, where

# Where a₀ lies on a kink throughout a region, this much of a₁ picks the side on which a(ε) leaves it.
_TIE_BREAK = 1e-150


class TaylorSeries:
    """The Taylor coefficients of any expression, given those of its variables.

    `leaf(variable, k)` is the variable's coefficient of εᵏ. It may itself ask for lower coefficients.
    """

    def __init__(self, leaf: Callable[[Expression, int], Expression]) -> None:
        self._leaf = leaf
        self._known: dict[tuple[Expression, int], Expression] = {}

    def coefficient(self, root: Expression, k: int) -> Expression:
        """The coefficient of εᵏ."""
        if (root, k) not in self._known:
            # Arguments first, so that a deep expression needs no deep recursion.
            nodes = list(root.walk())
            for degree in range(k + 1):
                for node in nodes:
                    self._of(node, degree)
        return self._known[root, k]

    def _of(self, node: Expression, k: int) -> Expression:
        if (node, k) not in self._known:
            self._known[node, k] = self._derived(node, k)
        return self._known[node, k]

    def _derived(self, node: Expression, k: int) -> Expression:
        if node.op == "variable":
            return self._leaf(node, k)
        if k == 0:
            return rebuilt(node, [self._of(arg, 0) for arg in node.args])
        if not node.names:
            return ZERO
        match node.op:
            case "add" | "stack" | "pick" | "sum":
                return rebuilt(node, [self._of(arg, k) for arg in node.args])
            case "mul":
                return self._convolved(node.args[0], node.args[1], k, first=0)
            case "div":
                numerator, divisor = node.args
                return (self._of(numerator, k) - self._convolved(divisor, node, k, first=1)) / self._of(divisor, 0)
            case "where":
                return self._branched(node, k)
            case "prod":
                return self.coefficient(components(node)[0], k)
            case "largest" | "smallest":
                return self._extreme(node, k)
        return self._chained(node, k)

    def _convolved(self, left: Expression, right: Expression, k: int, first: int) -> Expression:
        return total([self._of(left, j) * self._of(right, k - j) for j in range(first, k + 1)])

    def _branched(self, node: Expression, k: int) -> Expression:
        switch, chosen, otherwise = node.args
        taken = where(self._of(switch, 0), self._of(chosen, k), self._of(otherwise, k))
        return taken + self._convolved(switch, chosen - otherwise, k, first=1)

    def _extreme(self, node: Expression, k: int) -> Expression:
        """The coefficient of the leading component. Impulses between components need `components` first."""
        vector = node.args[0]
        leads = compare("==", self._of(vector, 0), self._of(node, 0))
        return reduced("sum", leads * self._of(vector, k), vector.size) / reduced("sum", leads, vector.size)

    def _chained(self, node: Expression, k: int) -> Expression:
        argument = node.args[0]
        moving = [j for j in range(1, k + 1) if self._of(argument, j) != ZERO]
        if not moving:
            return ZERO
        slope = _outer_derivative(node)
        return total([self._of(argument, j) * self._slope(node, slope, k - j) * (j / k) for j in moving])

    def _slope(self, node: Expression, slope: Expression, k: int) -> Expression:
        if k or node.op != "piecewise" or 0.0 not in node.data.knots or not any(node.data.slopes):
            return self._of(slope, k)
        argument = node.args[0]
        leaning = Expression("add", (self._of(argument, 0), self._of(argument, 1) * _TIE_BREAK))
        return piecewise(node.data.derivative(), leaning) + self._of(_impulses_of(node), 0)


def derivative(root: Expression, direction: Mapping[Expression, Expression]) -> Expression:
    """The derivative of the expression as each listed variable moves at the listed rate."""
    return TaylorSeries(lambda leaf, k: direction.get(leaf, ZERO) if k else leaf).coefficient(root, 1)


def _impulses_of(node: Expression) -> Expression:
    jumps = [(knot, jump) for knot, jump in zip(node.data.knots, node.data.jumps(), strict=True) if jump]
    return Expression("impulse", node.args, (*zip(*jumps, strict=True), 0)) if jumps else ZERO


def _outer_derivative(node: Expression) -> Expression:
    """f′(a) for the node f(a)."""
    a = node.args[0]
    match node.op:
        case "piecewise":
            return piecewise(node.data.derivative(), a) + _impulses_of(node)
        case "impulse":
            knots, masses, degree = node.data
            return Expression("impulse", (a,), (knots, masses, degree + 1))
        case "power":
            return node.data * power(a, node.data - 1)
        case "exp":
            return node
        case "log":
            return 1.0 / a
        case "sin":
            return smooth("cos", a)
        case "cos":
            return -smooth("sin", a)
        case "tan":
            return 1.0 + node * node
        case "tanh":
            return 1.0 - node * node
    return smooth("exp", -0.5 * (a * a)) / math.sqrt(2 * math.pi)
