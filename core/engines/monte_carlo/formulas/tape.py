"""Expressions evaluated again and again on paths.

Throughout the engine the last axis of an array runs over samples and the one before it over components, so that inner
loops are long however few the factors are. Times have the last axis alone.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.formulas.adjoint import LEADERS
from core.engines.monte_carlo.kernels.exponential import exponential
from core.engines.monte_carlo.kernels.leaders import fill_leaders
from core.engines.monte_carlo.kernels.piecewise import fill_piecewise
from core.formulas.evaluation import applied
from core.formulas.expression import ZERO, Expression, walk
from core.formulas.liveness import last_reads

Inputs = Mapping[Expression, Array]


class Tape:
    """Some expressions, with what they share evaluated once.

    `work` counts the numbers computed for one sample, and `width` the most that are held at once.
    """

    def __init__(self, roots: Sequence[Expression]) -> None:
        nodes = list(walk(roots))
        slots = {node: slot for slot, node in enumerate(nodes)}
        self._roots = [slots[root] for root in roots]
        self._variables = [(slots[node], node) for node in nodes if node.op == "variable"]
        self._slots = len(nodes)
        self._steps = []
        self.work = self.width = held = 0
        for node, spent in zip(nodes, last_reads([node.args for node in nodes], roots), strict=True):
            if node.op != "variable":
                reads, frees = [slots[arg] for arg in node.args], [slots[arg] for arg in spent]
                self._steps.append((slots[node], _operation(node), reads, frees))
                if node.names:
                    self.work += max(node.size, sum([arg.size for arg in node.args if arg.names]) // 2)
                    self.width = max(self.width, held + node.size)
                    held += node.size - sum([arg.size for arg in spent if arg.names and arg.args])

    def __call__(self, inputs: Inputs) -> list[Array]:
        values: list[Array] = [_NOTHING] * self._slots
        for slot, variable in self._variables:
            values[slot] = _transposed(inputs[variable])
        for slot, operation, reads, frees in self._steps:
            values[slot] = operation([values[read] for read in reads])
            for free in frees:
                values[free] = _NOTHING
        return [_transposed(values[root]) for root in self._roots]


_NOTHING = np.empty(0)


def _transposed(array: Array) -> Array:
    """Between the engine's layout and that of `core.formulas`, where components come last. Nothing is copied."""
    return array[:, None] if array.ndim == 1 else array.swapaxes(-1, -2)


def _operation(node: Expression) -> Callable[[list[Array]], Array]:
    if node.op == "stack":
        return partial(_stacked, [index for index, arg in enumerate(node.args) if arg != ZERO])
    if node.op == LEADERS:
        return _leaders
    if node.op == "power" and node.data in (3, 4, 5, 6):
        # Several times faster than the general power.
        return lambda args: reduce(np.multiply, args * int(node.data))
    if node.op == "exp":
        return _exponential
    if node.op != "piecewise":
        return partial(applied, node)
    if node.data.knots:
        return partial(_piecewise, [np.array(part) for part in node.data])
    return partial(_line, node.data.slopes[0], node.data.intercepts[0])


def _stacked(filled: list[int], args: list[Array]) -> Array:
    shape = np.broadcast_shapes((1, 1), *{args[index].shape for index in filled})
    out = np.zeros((*shape[:-2], len(args), shape[-2])).swapaxes(-1, -2)
    for index in filled:
        out[..., index : index + 1] = args[index]
    return out


def _leaders(args: list[Array]) -> Array:
    shape = np.broadcast_shapes(*[_transposed(arg).shape for arg in args])
    vectors, *rows = (np.broadcast_to(_transposed(arg), (*shape[:-2], arg.shape[-1], shape[-1])) for arg in args)
    vectors = _transposed(args[0]) if _transposed(args[0]).shape == shape else vectors
    extremes, weights = (row.copy().reshape(-1, shape[-1]) for row in rows)
    out = np.empty((len(weights), *shape[-2:]))
    fill_leaders(np.require(vectors, requirements=["C", "W"]).reshape(out.shape), extremes, weights, out)
    return out.reshape(shape).swapaxes(-1, -2)


def _exponential(args: list[Array]) -> Array:
    return exponential(_transposed(args[0]).copy()).swapaxes(-1, -2)


def _line(slope: float, intercept: float, args: list[Array]) -> Array:
    if slope == 1:
        return args[0] + intercept
    scaled = slope * args[0]
    return np.add(scaled, intercept, out=scaled) if intercept else scaled


def _piecewise(function: list[Array], args: list[Array]) -> Array:
    a = np.require(_transposed(args[0]), requirements=["C", "W"])
    out = np.empty_like(a)
    knots, intercepts, slopes, points = function
    fill_piecewise(knots, intercepts, slopes, points, a.reshape(-1), out.reshape(-1))
    return out.swapaxes(-1, -2)
