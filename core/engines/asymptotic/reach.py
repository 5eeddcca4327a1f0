"""Kinks, which a Taylor polynomial cannot see past."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from core.analysis.structure import is_kink
from core.arrays import Array, Indices
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import Expression, walk

KINK_WITHIN_REACH = "it needs a smooth problem, and a kink or a bound lies within reach of the path"


class Kinks:
    """The kinks of some expressions, and on which side of each a point lies.

    Kinks in time alone do not count.
    """

    def __init__(self, roots: Sequence[Expression]) -> None:
        self._nodes = [node for node in walk(roots) if is_kink(node)]

    def __bool__(self) -> bool:
        return bool(self._nodes)

    def sides(self, inputs: Mapping[Expression, Array], points: int) -> Indices:
        """By point, the side of each kink."""
        arguments = evaluate_all([node.args[0] for node in self._nodes], inputs)
        columns = [side_of(node, argument) for node, argument in zip(self._nodes, arguments, strict=True)]
        return np.hstack([np.broadcast_to(each, (points, each.shape[-1])) for each in [np.zeros(1, int), *columns]])


def side_of(kink: Expression, argument: Array) -> Indices:
    """An even number for each smooth piece, and an odd one on the kink itself or where the argument is undefined."""
    if kink.op == "piecewise":
        sides = np.searchsorted(kink.data.knots, argument) + np.searchsorted(kink.data.knots, argument, "right")
    else:
        sides = 2 * np.argmax(argument if kink.op == "largest" else -argument, axis=-1, keepdims=True)
    return np.where(np.isnan(argument[..., : sides.shape[-1]]), 1, sides)


def crossed(sides: Indices, on_path: Indices) -> NDArray[np.bool_]:
    """Which points lie on another smooth piece than the path does."""
    return ((sides != on_path) & (sides % 2 == 0)).any(axis=1)
