"""Kinks, which a Taylor polynomial cannot see past."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from core.arrays import Array, Indices
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import Expression, walk

KINK_WITHIN_REACH = "it needs a smooth problem, and a kink or a bound lies within reach of the path"


class Kinks:
    """Those of some expressions, other than in time alone."""

    def __init__(self, roots: Sequence[Expression]) -> None:
        self._nodes = [node for node in walk(roots) if _is_kink(node)]

    def __bool__(self) -> bool:
        return bool(self._nodes)

    def sides(self, inputs: Mapping[Expression, Array], points: int) -> Indices:
        """By point, a number for each kink: even for each smooth piece, and odd on the kink itself."""
        columns = [np.zeros((points, 1), dtype=np.int64)]
        for node, a in zip(self._nodes, evaluate_all([node.args[0] for node in self._nodes], inputs), strict=True):
            a = np.broadcast_to(a, (points, a.shape[-1]))
            if node.op == "piecewise":
                side = np.searchsorted(node.data.knots, a) + np.searchsorted(node.data.knots, a, "right")
            else:
                side = 2 * np.argmax(a if node.op == "largest" else -a, axis=1, keepdims=True)
            columns.append(np.where(np.isnan(a[:, : side.shape[1]]), 1, side))
        return np.hstack(columns)


def crossed(sides: Indices, on_path: Indices) -> NDArray[np.bool_]:
    """Which points lie on another smooth piece than the path does."""
    return ((sides != on_path) & (sides % 2 == 0)).any(axis=1)


def _is_kink(node: Expression) -> bool:
    bends = bool(node.data.knots) if node.op == "piecewise" else node.op in ("largest", "smallest")
    return bends and bool(node.names - {"t"})
