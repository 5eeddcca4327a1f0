"""When refining may stop, and which orders still need it."""

import math

import numpy as np

from core.arrays import Array
from core.engines.figures import GREEK_PRECISION, shortfall
from core.engines.pde import tuning
from core.engines.pde.errors.estimate import Estimate
from core.engines.pde.errors.truncation import Truncation
from core.engines.pde.level import VALUE
from core.engines.task import Task


def is_worth_refining(task: Task, estimate: Estimate, tail: Truncation | None) -> bool:
    """Whether an error is too large, and a finer level could mend it at a fair cost."""
    nodes, in_value = estimate.levels[-1].mesh.size, _value_excess(task, estimate)
    if 1 < in_value < math.inf:
        return in_value <= tuning.OUT_OF_REACH or nodes <= tuning.LARGE_MESH
    if not task.has_default_tolerance or nodes > tuning.MOST_NODES_FOR_FIGURES:
        return False
    errors, of_shares = estimate.errors[-1], estimate.share_errors
    if tail:
        errors, of_shares = errors + tail.figures, of_shares + tail.shares
    return 1 < _figure_excess(task, estimate, errors, of_shares) < math.inf


def needs_more_orders(task: Task, estimate: Estimate, tail: Truncation) -> bool:
    """Whether the orders left out take half of what a greek or a share is allowed."""
    of_shares = np.zeros_like(estimate.shares) + tail.shares
    return task.has_default_tolerance and _figure_excess(task, estimate, tail.figures, of_shares) > 0.5


def highest_to_refine(task: Task, estimate: Estimate, tail: Truncation) -> int:
    """The last order that needs finer levels. The high ones are small, and so already accurate."""
    finest = estimate.levels[-1]
    if finest.mesh.size <= tuning.WORTH_FREEZING:
        return estimate.order
    sums, left_out = estimate.terms.sum(axis=0)[: finest.scalar.count], tail.figures[: finest.scalar.count]
    allowed = GREEK_PRECISION * np.abs(sums) - left_out if task.has_default_tolerance else np.full_like(sums, math.inf)
    allowed[:, VALUE] = task.tolerance
    from_the_top = estimate.errors[-2:0:-1, : len(sums)].cumsum(axis=0)
    return estimate.order - int((from_the_top <= tuning.FROZEN_SHARE * np.maximum(allowed, 0.0)).all(axis=(1, 2)).sum())


def _value_excess(task: Task, estimate: Estimate) -> float:
    """The numerical errors over what they are allowed: the sum's, order 0's, and with a numeric order every term's."""
    scalar = estimate.levels[-1].scalar
    *terms, whole = map(max, estimate.errors[:, : scalar.count, VALUE].tolist())
    if scalar.is_additive:
        terms = []
    elif task.order is None:
        terms = [terms[0] / tuning.FIRST_SHARE]
    else:
        lowest = tuning.STEEP_SHARE if scalar.reads_gradient else tuning.LOWEST_SHARE
        terms = [error / lowest for error in terms[:2]] + terms[2:]
    return max([whole / tuning.SUM_SHARE, *terms]) / task.tolerance


def _figure_excess(task: Task, estimate: Estimate, errors: Array, of_shares: Array) -> float:
    """The same for the greeks and the shares, from their errors."""
    sums, excess, first = estimate.terms.sum(axis=0)[:, VALUE + 1 :].tolist(), 0.0, 0
    for row, equation in enumerate(estimate.levels[-1].scalar.equations):
        own, first = slice(first, first + len(equation.terms)), first + len(equation.terms)
        shares = estimate.shares[own].tolist(), of_shares[own].tolist()
        excess = max(excess, shortfall(task, (sums[row], errors[row, VALUE + 1 :].tolist()), shares))
    return excess
