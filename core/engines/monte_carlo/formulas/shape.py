"""What the form of an expression shows: where it breaks, and whether it is a straight line in each factor."""

from collections.abc import Iterable, Set

import numpy as np

from core.arrays import Indices
from core.formulas.expression import Expression, walk

_CONSTANT, _CURVED = -1, -2


def has_jumps(roots: Iterable[Expression], names: Set[str] = frozenset({"x"})) -> bool:
    """Whether any may be discontinuous in the named variables."""
    return any(node.op == "piecewise" and node.names & names and any(node.data.jumps()) for node in walk(roots))


def has_kinks(roots: Iterable[Expression]) -> bool:
    """Whether the gradient of any in x may be discontinuous."""
    moving = [node for node in walk(roots) if "x" in node.names]
    return any(node.op in ("largest", "smallest") or (node.op == "piecewise" and node.data.knots) for node in moving)


def is_line_by_factor(root: Expression, dimension: int) -> bool:
    """Whether component i is a(t) + b(t)·xᵢ for every i."""
    factors: dict[Expression, Indices] = {}
    for node in root.walk():
        factors[node] = np.broadcast_to(_factors_of(node, [factors[arg] for arg in node.args]), node.size)
    return bool(np.all((factors[root] == _CONSTANT) | (factors[root] == np.arange(dimension))))


def _factors_of(node: Expression, args: list[Indices]) -> Indices:
    """For each component, the one factor in which it is a straight line."""
    if "x" not in node.names:
        return np.array(_CONSTANT)
    match node.op:
        case "variable":
            return np.arange(node.size)
        case "pick":
            return args[0][node.data]
        case "stack":
            return np.concatenate(args)
        case "piecewise" if not node.data.knots:
            return args[0]
        case "div" if "x" not in node.args[1].names:
            return args[0]
        case "mul":
            return np.where(args[0] == _CONSTANT, args[1], np.where(args[1] == _CONSTANT, args[0], _CURVED))
        case "add":
            terms = np.array(np.broadcast_arrays(*args))
            highest = terms.max(axis=0)
            is_line = ((terms == highest) | (terms == _CONSTANT)).all(axis=0) & (terms != _CURVED).all(axis=0)
            return np.where(is_line, highest, _CURVED)
    return np.array(_CURVED)
