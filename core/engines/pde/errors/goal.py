"""When refining may stop, and which orders still need it."""

import math

import numpy as np

from core.engines.figures import GREEK_PRECISION, shortfall
from core.engines.pde import tuning
from core.engines.pde.errors.estimate import Estimate
from core.engines.pde.errors.truncation import Truncation
from core.engines.pde.level import VALUE
from core.engines.task import Task


def value_excess(task: Task, estimate: Estimate) -> float:
    """The numerical errors over what they are allowed: those of the sum, and with a numeric order of each term."""
    scalar = estimate.levels[-1].scalar
    *terms, whole = map(max, estimate.errors[:, : scalar.count, VALUE].tolist())
    if task.order is not None:
        lowest = tuning.STEEP_SHARE if task.scheme == "series" and scalar.reads_gradient else tuning.LOWEST_SHARE
        terms = [error / lowest for error in terms[:2]] + terms[2:]
    else:
        terms = [terms[0] / tuning.FIRST_SHARE]
    return max(whole / tuning.SUM_SHARE, *terms) / task.tolerance


def figure_excess(task: Task, estimate: Estimate, truncation: Truncation | None) -> float:
    """The same for the greeks and the shares, which are refined only at the default tolerance."""
    if not task.has_default_tolerance:
        return 0.0
    scalar, errors, share_errors = estimate.levels[-1].scalar, estimate.errors[-1], estimate.share_errors
    if truncation:
        errors, share_errors = errors + truncation.figures, share_errors + truncation.shares
    sums, excess, first = estimate.terms.sum(axis=0)[:, VALUE + 1 :].tolist(), 0.0, 0
    for row, equation in enumerate(scalar.equations):
        own, first = slice(first, first + len(equation.terms)), first + len(equation.terms)
        shares = estimate.shares[own].tolist(), share_errors[own].tolist()
        excess = max(excess, shortfall(task, (sums[row], errors[row, VALUE + 1 :].tolist()), shares))
    return excess


def is_worth_refining(estimate: Estimate, in_value: float, in_figures: float) -> bool:
    """From the two excesses."""
    nodes = estimate.levels[-1].mesh.size
    if 1 < in_value < math.inf:
        return in_value <= tuning.OUT_OF_REACH or nodes <= tuning.LARGE_MESH
    return 1 < in_figures < math.inf and nodes <= tuning.MOST_NODES_FOR_FIGURES


def highest_to_refine(task: Task, estimate: Estimate, truncation: Truncation) -> int:
    """The last order that needs finer levels. The high ones are small, and so already accurate."""
    count = estimate.levels[-1].scalar.count
    allowed = np.abs(estimate.terms.sum(axis=0)[:count]) * GREEK_PRECISION
    allowed = (
        np.maximum(allowed - truncation.figures[:count], 0.0) if task.has_default_tolerance else allowed + math.inf
    )
    allowed[:, VALUE] = task.tolerance
    from_the_top = estimate.errors[-2:0:-1, :count].cumsum(axis=0)
    return estimate.order - int((from_the_top <= tuning.FROZEN_SHARE * allowed).all(axis=(1, 2)).sum())
