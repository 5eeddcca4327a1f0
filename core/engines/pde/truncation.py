"""What the orders left out are worth.

No few terms foretell the rest: one may vanish by symmetry, and with a kink the next may not exist. So the recursion is
run to convergence on the coarse levels, and the sum of the terms is compared with it there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.pde.extrapolation import extrapolated, remaining_error
from core.engines.pde.readings import VALUE, Readings
from core.engines.pde.refinement import TAIL_SHARE

# The remainder is known well enough once its own error is this share of it.
_CLEAR = 0.25

# The tail of the recursion as a share of the tolerance: extrapolation magnifies it.
_REFERENCE_SHARE = 0.2 * TAIL_SHARE

_ATTEMPTS = 2


class Remainder(NamedTuple):
    """By equation. Where the recursion does not converge it is not `measured`, but judged by the nearby terms."""

    sizes: Array
    measured: bool


def remainder(readings: Readings, levels: Sequence[int], order: int, growth: float, tolerance: float) -> Remainder:
    count, target = readings.orders.scalar.count, _REFERENCE_SHARE * tolerance
    if readings.orders.scalar.is_linear:
        return Remainder(np.zeros(count), True)
    used, gaps, failures, sizes = [], [], 0, None
    for level in levels:
        recursion = readings.recursion(level)
        settled = recursion.converge(target, growth, order if readings.scheme == "recursive" and order else 1)
        if settled is None:
            failures += 1
            if sizes is not None or failures == _ATTEMPTS:
                break
            continue
        used.append(level)
        limit = readings.read(level, recursion.increments(settled)[:, :count].sum(axis=0)[None])[0, :, VALUE]
        gaps.append(limit - readings.values(level, order).sum(axis=0))
        if len(used) > 1:
            gap, doubt = np.abs(extrapolated(used, gaps)[:, 0]), remaining_error(used, gaps)
            sizes = gap + doubt + recursion.tail(settled, growth)
            sizes += readings.layers.bound(level) if readings.layers and not order else 0.0
            if (doubt <= np.maximum(_CLEAR * gap, TAIL_SHARE * tolerance / 2)).all():
                break
    return Remainder(_nearby_terms(readings, levels[0], order), False) if sizes is None else Remainder(sizes, True)


def is_diverging(readings: Readings, level: int, order: int, rest: Remainder, tolerance: float) -> list[bool]:
    """By equation: whether the terms still grow, and not merely because the one before vanished."""
    if order == 0 or not rest.measured:
        return [size > tolerance and not rest.measured for size in rest.sizes.tolist()]
    before, last = np.abs(readings.values(level, order)[-2:])
    everywhere = (last.max(axis=-1) > before.max(axis=-1)) & (order > 1)
    growing = (last[:, 0] > before[:, 0]) & (everywhere | (rest.sizes > 0.35 * last[:, 0]))
    return ((growing & (last[:, 0] > tolerance)) | (rest.sizes > np.maximum(last.max(axis=-1), tolerance))).tolist()


def _nearby_terms(readings: Readings, level: int, order: int) -> Array:
    """Twice the largest of the last term, the next two increments, and a change that the start has not yet felt."""
    recursion = readings.recursion(level)
    following = recursion.increments(order + 2)[-2:, : readings.orders.scalar.count]
    terms = np.abs([readings.values(level, order)[-1] * (order > 0), *readings.read(level, following)[:, :, VALUE]])
    terms = np.maximum(terms, min(recursion.changes[1], recursion.changes[order + 1]))
    return 2 * np.where(np.isfinite(terms), terms, 0.0).max(axis=(0, 2))
