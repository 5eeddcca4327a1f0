"""Expressions evaluated on arrays."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from core.arrays import Array
from core.formulas.expression import Expression, walk
from core.formulas.liveness import last_reads
from core.formulas.piecewise import Piecewise

_BY_ELEMENT: Mapping[str, Callable[..., Array]] = {
    "mul": np.multiply,
    "div": np.divide,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "ncdf": ndtr,
}
_REDUCTIONS: Mapping[str, np.ufunc] = {
    "sum": np.add,
    "prod": np.multiply,
    "largest": np.maximum,
    "smallest": np.minimum,
}


def evaluate(root: Expression, inputs: Mapping[Expression, ArrayLike]) -> Array:
    """The expression at the given values of its variables.

    The last axis of every input and of the result runs over components, and has length 1 for a number. The axes before
    it broadcast. Where a formula is undefined the result is NaN, with no warning; an impulse counts as 0.
    """
    return evaluate_all((root,), inputs)[0]


def evaluate_all(roots: Sequence[Expression], inputs: Mapping[Expression, ArrayLike]) -> list[Array]:
    """Several expressions, with what they share evaluated once."""
    nodes, wanted = walk(roots), [root.digest for root in roots]
    reads = [[arg.digest for arg in node.args] for node in nodes]
    values: dict[bytes, Array] = {}
    with np.errstate(all="ignore"):
        for node, args, spent in zip(nodes, reads, last_reads(reads, wanted), strict=True):
            if node.op == "variable":
                values[node.digest] = np.array(inputs[node], dtype=float, copy=None, ndmin=1)
                continue
            values[node.digest] = applied(node, [values[arg] for arg in args])
            for arg in spent:
                del values[arg]
    return [values[digest] for digest in wanted]


def applied(node: Expression, args: list[Array]) -> Array:
    """The operation of one node on the values of its arguments."""
    match node.op:
        case "constant" | "vector":
            return np.array(node.data, ndmin=1)
        case "piecewise":
            return _piecewise(node.data, args[0])
        case "add":
            return reduce(np.add, args)
        case "power":
            return args[0] ** node.data
        case "where":
            return np.where(args[0] != 0, args[1], args[2]) + 0 * args[0]
        case "pick":
            return args[0][..., node.data : node.data + 1]
        case "stack":
            return np.concatenate(np.broadcast_arrays(*args), axis=-1)
        case "impulse":
            return np.zeros_like(args[0])
    if node.op in _REDUCTIONS:
        return _REDUCTIONS[node.op].reduce(args[0], axis=-1, keepdims=True)
    return _BY_ELEMENT[node.op](*args)


def integral_of_steps(function: Piecewise, ends: Array) -> Array:
    """That of a step function from 0 to each end. No knot or end is negative."""
    if not function.knots:
        return function.intercepts[0] * ends
    starts, levels = np.array((0.0, *function.knots)), np.array(function.intercepts)
    before, piece = np.append(0.0, np.cumsum(levels[:-1] * np.diff(starts))), starts[1:].searchsorted(ends)
    return before[piece] + levels[piece] * (ends - starts[piece])


def _piecewise(function: Piecewise, a: Array) -> Array:
    if not function.knots:
        return function.slopes[0] * a + function.intercepts[0]
    knots = np.array((*function.knots, np.nan))
    piece = np.searchsorted(knots[:-1], a)
    slopes = np.take(function.slopes, piece)
    # A flat piece stays finite at infinity, as max(log(0), 0) must.
    lines = np.take(function.intercepts, piece) + np.where((slopes == 0) & np.isinf(a), 0.0, slopes * a)
    return np.where(knots[piece] == a, np.take((*function.points, 0.0), piece), lines)
