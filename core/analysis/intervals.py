"""Interval arithmetic: bounds on an expression over a whole range of its variable, which no sampling can give."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.formulas.evaluation import applied
from core.formulas.expression import Expression, walk

_PERIODIC = ("sin", "cos", "tan")


def enclosures(roots: Sequence[Expression], ranges: Array) -> Array:
    """Bounds on scalar expressions of one variable, by root, lower or upper, and range.

    `ranges` has a row of lower ends and a row of upper ends. A bound may be wider than the true one, by an amount that
    shrinks with the range, and is NaN where the expression is undefined.
    """
    found: dict[Expression, Array] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            candidates = ranges if node.op == "variable" else _extremes(node, [found[arg] for arg in node.args])
            found[node] = np.array([candidates.min(axis=0), candidates.max(axis=0)])
    return np.array([np.broadcast_to(found[root], ranges.shape) for root in roots])


def _extremes(node: Expression, args: list[Array]) -> Array:
    """Values along the first axis, among which are the node's least and greatest."""
    match node.op:
        case "constant":
            return np.full((1, 1), node.data)
        case "add":
            return applied(node, args)
        case "mul" | "div":
            left, right = np.broadcast_arrays(*args)
            right = _with_both_sides(right, (0.0,)) if node.op == "div" else right
            products = applied(node, [left[:, None], right]).reshape(-1, left.shape[-1])
            return np.where(np.isnan(products) & ~np.isnan(left + right[:2]).any(axis=0), 0.0, products)
        case "where":
            switch, chosen, otherwise = np.broadcast_arrays(*args)
            is_taken, is_skipped = switch.any(axis=0), switch[0] <= 0
            return np.vstack([np.where(is_taken, chosen, otherwise), np.where(is_skipped, otherwise, chosen)])
    (ends,) = args
    if node.op in _PERIODIC:
        quarters = np.ceil(ends[0] / (np.pi / 2)) + np.arange(4)[:, None]
        return applied(node, [np.vstack([ends, np.minimum(quarters * np.pi / 2, ends[1])])])
    # Every other function is monotone between its knots, or on each side of 0.
    return applied(node, [_with_both_sides(ends, node.data.knots if node.op == "piecewise" else (0.0,))])


def _with_both_sides(ends: Array, places: Sequence[float]) -> Array:
    """The ends of each range, and a point just beside each of the places that lie within it."""
    beside = np.nextafter(np.repeat(places, 2), np.resize([-np.inf, np.inf], 2 * len(places)))
    return np.vstack([ends, np.clip(beside[:, None], ends[0], ends[1])])
