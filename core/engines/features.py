"""Smooth but narrow features of a formula, such as a pulse, which an adaptive rule would step over unawares."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from core.arrays import Array
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import Expression, walk
from core.formulas.functions import SMOOTH_FUNCTIONS

_CURVED = {*SMOOTH_FUNCTIONS, "div", "power"}

_POINTS = 2**13
_HALVINGS = range(3, 9)
_DEGREE = 7
_MISFIT = 1e-3
_MOST_CUTS = 64


def cuts_at_features(
    roots: Sequence[Expression], variable: Expression, placed: Callable[[Array], Array]
) -> list[float]:
    """Values of the variable that hem in each narrow feature of the parts that read nothing else.

    `placed` maps [0, 1] to the range that is searched.
    """
    curved = [node for node in walk(roots) if node.op in _CURVED and node.names == variable.names]
    if not curved:
        return []
    points = placed((np.arange(_POINTS) + 0.5) / _POINTS)[:, None]
    values = np.nan_to_num(np.hstack(evaluate_all(curved, {variable: points})).T, posinf=0, neginf=0)
    values /= np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    cuts: set[float] = set()
    for halvings in _HALVINGS:
        rough = np.flatnonzero(_misfits(values.reshape(len(values), 2**halvings, -1)) > _MISFIT)
        finer = cuts | set(((rough[:, None] + [0, 0.5, 1]) / 2**halvings).ravel().tolist())
        if not len(rough) or len(finer) > _MOST_CUTS:
            break
        cuts = finer
    return placed(np.array(sorted(cuts - {0.0, 1.0}))).tolist()


def _misfits(values: Array) -> Array:
    """By interval, how far the worst part is from a polynomial."""
    basis, _ = np.linalg.qr(chebyshev.chebvander(np.linspace(-1, 1, values.shape[-1]), _DEGREE))
    return np.abs(values - values @ basis @ basis.T).max(axis=(0, 2))
