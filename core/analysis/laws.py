"""Factors whose law is known: normal or lognormal, with coefficients that depend on time alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Indices
from core.formulas.evaluation import evaluate
from core.formulas.expression import CURVED_OPERATIONS, ONE, ZERO, Expression, Operand, linear_form
from core.formulas.functions import substituted
from core.formulas.variables import TIME
from core.problem import UNBOUNDED, Bounds

# What `_factors_of` gives for a component that is a line in no factor.
_CONSTANT, _CURVED = -1, -2


class KnownLaw(NamedTuple):
    """dX = growth·X dt + X·Σ loadings dW if it is lognormal, else dX = (intercept + growth·X) dt + Σ loadings dW.

    Each coefficient is a number or an expression in t, with a component per factor where X is a vector.
    """

    is_lognormal: bool
    intercept: Operand
    growth: Operand
    loadings: Sequence[Operand]


def known_law(
    x: Expression, drift: Expression, loadings: Sequence[Expression], bounds: Sequence[Bounds] = ()
) -> KnownLaw | None:
    """The law of one factor, or of each component of the state by itself; `None` if it is neither of the two.

    `bounds` are those that the factors have. A factor with no noise counts as normal, unless a bound rules that out.
    """
    lines = [line_in(part, x) for part in (drift, *loadings)]
    if None in lines:
        return None
    (intercept, *levels), (growth, *slopes) = zip(*[line for line in lines if line], strict=True)
    if all(map(is_zero, slopes)) and all(each == UNBOUNDED for each in bounds):
        return KnownLaw(False, intercept, growth, levels)
    is_free = all(low in (0, -math.inf) and high in (0, math.inf) for low, high in bounds)
    return KnownLaw(True, 0.0, growth, slopes) if is_free and all(map(is_zero, (intercept, *levels))) else None


def line_in(root: Expression, x: Expression) -> tuple[Operand, Operand] | None:
    """a and b if each component of the expression is a(t) + b(t)·x in its own component of x, else `None`."""
    if root.op == "constant":
        return root.data, 0.0
    function, base = linear_form(root)
    if base == x and not function.knots:
        return function.intercepts[0], function.slopes[0]
    factors: dict[bytes, Indices] = {}
    for node in root.walk():
        if node.op in CURVED_OPERATIONS and "x" in node.args[-1].names:
            return None
        found = _factors_of(node, x, [factors[arg.digest] for arg in node.args])
        factors[node.digest] = found if found.size == node.size else np.full(node.size, found)
    if not np.all((factors[root.digest] == _CONSTANT) | (factors[root.digest] == np.arange(x.size))):
        return None
    intercept = substituted(root, {x: ZERO})
    return intercept, substituted(root, {x: ONE}) - intercept


def is_zero(coefficient: Operand) -> bool:
    """Whether a coefficient vanishes at all times."""
    if not isinstance(coefficient, Expression):
        return not coefficient
    return not coefficient.names and not evaluate(coefficient, {}).any()


def at_times(coefficient: Operand, times: Sequence[float]) -> list[float]:
    """The values of a coefficient of one factor."""
    if not isinstance(coefficient, Expression):
        return [coefficient] * len(times)
    function, base = linear_form(coefficient)
    if base == TIME:
        return [function(time) for time in times]
    return np.broadcast_to(evaluate(coefficient, {TIME: np.array(times)[:, None]})[..., 0], len(times)).tolist()


def _factors_of(node: Expression, x: Expression, args: list[Indices]) -> Indices:
    """For each component, the one factor in which it is a straight line."""
    if "x" not in node.names:
        return np.array([_CONSTANT])
    match node.op:
        case "variable" if node == x:
            return np.arange(node.size)
        case "pick":
            return args[0][node.data : node.data + 1]
        case "stack":
            return np.concatenate(args)
        case "piecewise" if not node.data.knots:
            return args[0]
        case "div":
            return args[0]
        case "mul":
            return np.where(args[0] == _CONSTANT, args[1], np.where(args[1] == _CONSTANT, args[0], _CURVED))
        case "add" | "where" if node.op == "add" or "x" not in node.args[0].names:
            terms = np.array(np.broadcast_arrays(*args))
            highest = terms.max(axis=0)
            is_line = ((terms == highest) | (terms == _CONSTANT)).all(axis=0) & (terms != _CURVED).all(axis=0)
            return np.where(is_line, highest, _CURVED)
    return np.array([_CURVED])
