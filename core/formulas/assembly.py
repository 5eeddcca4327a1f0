"""The parts of a formula put together, with an eye on their sizes, their cost and numbers that are not finite."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from core.formulas.evaluation import evaluate
from core.formulas.expression import ZERO, Expression
from core.formulas.functions import stack
from core.formulas.tokens import FormulaError, Token

# For all the formulas of one problem: an operation counts 1, and 1 more for each kink or constant component it makes.
MAX_COST = 200_000
MAX_KINKS = 5_000


class Part(NamedTuple):
    """A parsed part of a formula.

    `size` is the number of components as written, which the node forgets when they fold to one number.

    An undefined number is a `fault` that waits, since `where` may yet discard it.
    """

    node: Expression
    size: int = 1
    fault: FormulaError | None = None


class Assembler:
    """Applies operations to parts, up to `MAX_COST`."""

    def __init__(self) -> None:
        self._cost = 0

    def apply(self, token: Token, operation: Callable[..., Expression], parts: Sequence[Part], size: int = 0) -> Part:
        """The operation by element, or with a result of the given size."""
        size = size or _common_size(token, parts)
        for part in parts:
            if part.fault:
                return Part(ZERO, size, part.fault)
        try:
            node = _folded(operation(*[part.node for part in parts]))
        except (ArithmeticError, ValueError):
            return _undefined(token, size)
        self._charge(token, node, len(parts))
        return Part(node, size) if _is_finite(node) else _undefined(token, size)

    def _charge(self, token: Token, node: Expression, operands: int) -> None:
        kinks = len(node.data.knots) if node.op == "piecewise" else 0
        self._cost += operands + kinks + (node.size if node.op == "vector" else len(node.args))
        if kinks > MAX_KINKS:
            raise FormulaError(token.position, f"this makes more than {MAX_KINKS:,} kinks; simplify the formula")
        if self._cost > MAX_COST:
            raise FormulaError(token.position, f"the formulas take over {MAX_COST:,} steps in all; simplify them")


def _common_size(token: Token, parts: Sequence[Part]) -> int:
    size = max([part.size for part in parts])
    for part in parts:
        if part.size not in (1, size):
            raise FormulaError(token.position, f"{token} cannot combine vectors of {part.size} and {size} components")
    return size


def _folded(node: Expression) -> Expression:
    return node if node.names or node.op in ("constant", "vector") else stack(evaluate(node, {}).tolist())


def _is_finite(node: Expression) -> bool:
    match node.op:
        case "constant":
            return math.isfinite(node.data)
        case "vector":
            return all(map(math.isfinite, node.data))
        case "piecewise":
            return math.isfinite(sum(map(sum, node.data)))
    return node.op != "div" or node.args[1] != ZERO


def _undefined(token: Token, size: int) -> Part:
    return Part(ZERO, size, FormulaError(token.position, f"{token} gives no finite number here; check its operands"))
