"""When an iteration has converged, and what the orders that it leaves out are worth."""

import math
from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.rates import tuning
from core.engines.task import Task

# The increments are trusted to keep falling once each is below this share of the one before.
_FALLING = 0.7

# A little more than the tail of increments that fall just so fast, which is 7/3 of the last.
_MOST_TAIL = 3.0


def tail_share(changes: Sequence[float]) -> float:
    """A geometric bound on the later increments, as a multiple of the last. `changes` are the sizes of all so far."""
    if not changes[-1]:
        return 0.0
    ratio = changes[-1] / changes[-2] if len(changes) > 1 and changes[-2] else math.inf
    return ratio / (1 - ratio) if ratio < _FALLING else math.inf


def converged_tail_share(changes: Sequence[float]) -> float:
    """The same once the iteration has converged. Increments that are rounding need not fall, but add up to little."""
    return min(tail_share(changes), _MOST_TAIL)


def has_converged(task: Task, changes: Sequence[float], size: float) -> bool:
    """`size` is that of the last iterate, measured as its changes are."""
    allowed = tuning.TAIL_OF_TOLERANCE * task.tolerance
    if task.has_default_tolerance:
        allowed = min(allowed, tuning.TAIL_OF_ADJUSTMENT * size)
    return changes[-1] <= 1e-14 * size or changes[-1] * tail_share(changes) <= allowed


def has_failed(changes: Sequence[float], size: float) -> bool:
    is_lost = max(changes) > tuning.CANCELLATION * changes[0] or not math.isfinite(size)
    return is_lost or len(changes) > tuning.MOST_ORDERS


def is_diverging(task: Task, terms: Array, truncation: float) -> bool:
    """Whether the last of the terms from order 1 has not shrunk, and much lies beyond it."""
    sizes = np.abs(terms)
    return bool(len(sizes) > 1 and sizes[-1] >= sizes[-2] and truncation > max(sizes[-1] / 2, task.tolerance))
