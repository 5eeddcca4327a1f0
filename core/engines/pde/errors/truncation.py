"""The truncation error: what the orders left out are worth.

An iteration that has converged bounds that by its own increments. Otherwise no few terms foretell the rest: one may
vanish by symmetry, and with a kink the next may not exist. So an iteration is run to convergence on the coarse levels,
and the sum of the terms is compared with its limit there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.errors.estimate import Probed, probed, shares_of
from core.engines.pde.errors.richardson import errors_of_terms, extrapolated
from core.engines.pde.grid.probes import NEAR_POINTS
from core.engines.pde.level import VALUE, Level
from core.engines.pde.schemes import Iteration, Scheme

# Levels on which the limit is sought in vain before the nearby terms must do.
_ATTEMPTS = 2


class Truncation(NamedTuple):
    """The errors by row and figure, and those of the shares.

    Where no limit was found they are not `is_measured`, but judged by the nearby terms.
    """

    figures: Array
    shares: Array | float = 0.0
    is_measured: bool = True


def tail_of(iteration: Iteration, found: Probed) -> Truncation:
    """After the last order of a converged iteration. Other figures' increments are taken to fall as the value's do."""
    level, order = found.level, len(found.figures) - 1
    tail, latest = iteration.tail(level, order), iteration.changes(level)[order].item()
    ratio, count = 2 * tail / latest if latest else 0.0, level.scalar.count
    rows = [[ratio * max(map(abs, near)) for near in row] for row in found.figures[-1, ..., :NEAR_POINTS].tolist()]
    figures = np.array([[tail, *row[1:]] for row in rows[:count]] + rows[count:])
    return Truncation(figures, max([row[VALUE] for row in rows[:count]]))


def remainder(
    scheme: Scheme, levels: Sequence[Level], order: int, tolerance: float, with_shares: bool = False
) -> Truncation:
    """After any order, from the distance to the limit of an iteration."""
    if levels[0].scalar.is_linear:
        return Truncation(np.zeros((levels[0].scalar.rows, 1 + 2 * levels[0].scalar.dimension)))
    iteration, count, layers = scheme.limit, levels[0].scalar.count, levels[0].hierarchy.plan.layers
    numbers, gaps, failures, found = [], [], 0, None
    for level in levels:
        least = max(order, 1) if scheme is iteration else 1
        if (settled := iteration.converged_order(level, tuning.REFERENCE_SHARE * tolerance, least)) is None:
            failures += 1
            if found or failures == _ATTEMPTS:
                break
            continue
        limit = probed(iteration, level, settled)
        numbers.append(level.number)
        gaps.append((limit.figures.sum(axis=0) - scheme.figures(level, order).sum(axis=0))[None])
        if len(gaps) > 1:
            gap, error = (
                np.abs(extrapolated(numbers, gaps)[0, ..., 0]),
                errors_of_terms(numbers, gaps, gaps[0].shape[-1])[0],
            )
            found = (gap + error + tail_of(iteration, limit).figures, level, settled)
            allowed = np.maximum(tuning.CLEAR_REMAINDER * gap, tuning.TAIL_SHARE * tolerance / 2)
            if (error <= allowed)[:count, VALUE].all():
                break
    if found is None:
        return _nearby_terms(scheme, levels[0], order)
    sizes, level, settled = found
    sizes[:count, VALUE] += layers.bound(level.number) if layers and not order else 0.0
    if not with_shares:
        return Truncation(sizes)
    moves = np.abs(shares_of(iteration, level, settled + 1) - shares_of(scheme, level, order))[:, 0]
    return Truncation(sizes, (1 + tuning.CLEAR_REMAINDER) * moves)


def is_diverging(scheme: Scheme, level: Level, order: int, truncation: Truncation, tolerance: float) -> list[bool]:
    """By equation: whether the terms still grow, and not merely because the one before vanished."""
    sizes = truncation.figures[: level.scalar.count, VALUE]
    if order == 0 or not truncation.is_measured:
        return [size > tolerance and not truncation.is_measured for size in sizes.tolist()]
    before, last = np.abs(scheme.figures(level, order)[-2:, : len(sizes), VALUE])
    everywhere = (last.max(axis=-1) > before.max(axis=-1)) & (order > 1)
    growing = (last[:, 0] > before[:, 0]) & (everywhere | (sizes > tuning.DIVERGING_REMAINDER * last[:, 0]))
    return ((growing & (last[:, 0] > tolerance)) | (sizes > np.maximum(last.max(axis=-1), tolerance))).tolist()


def _nearby_terms(scheme: Scheme, level: Level, order: int) -> Truncation:
    """Twice the largest of the last term, the next two increments, and a change that the start has not yet felt."""
    following = scheme.limit.figures(level, order + 2)[-2:]
    terms, changes = np.abs([scheme.figures(level, order)[-1] * (order > 0), *following]), scheme.limit.changes(level)
    terms[:, :, VALUE] = np.maximum(terms[:, :, VALUE], min(changes[1], changes[order + 1]))
    sizes = 2 * np.where(np.isfinite(terms), terms, 0.0).max(axis=(0, -1))
    return Truncation(sizes, sizes[: level.scalar.count, VALUE].max(), is_measured=False)
