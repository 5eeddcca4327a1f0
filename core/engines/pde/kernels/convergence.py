"""When an iteration has converged, judged by the largest of each increment over the box around the start."""

import math

from core.arrays import Array, Indices
from core.compiled import lean_kernel
from core.engines.pde.kernels.tables import BOX_END, BOX_START, COUNT, STRIDE

# What `settled_order` gives in place of an order.
UNDECIDED, HOPELESS = -1, -2

# The least order, the tail that is small enough, and the generator's slope in V times the maturity.
Goal = tuple[int, float, float]

_ROUNDING = 1e-12

# Terms this many times the target leave more rounding in their sum than it allows, unless order 0 is as large.
_BEYOND_TARGET, _BEYOND_FIRST = 1e17, 1e3


@lean_kernel
def largest_change(new: Array, old: Array, kept: float, sizes: Indices) -> float:
    """The largest |new − kept·old| in the box, over every row and slice; infinite if any is not finite."""
    last = len(sizes) - 1
    start, end = sizes[last, BOX_START], sizes[last, BOX_END]
    even = odd = total = 0.0
    for line in range(0, new.shape[2], sizes[last, COUNT]):
        inside = True
        for axis in range(last):
            inside &= sizes[axis, BOX_START] <= line // sizes[axis, STRIDE] % sizes[axis, COUNT] < sizes[axis, BOX_END]
        for row in range(len(new) if inside else 0):
            for n in range(new.shape[1]):
                now, before = new[row, n, line + start : line + end], old[row, n, line + start : line + end]
                for i in range(len(now)):
                    change = abs(now[i] - kept * before[i])
                    even, odd = odd, change if change > even else even
                total += now[0]
    return max(even, odd) if math.isfinite(total) else math.inf


@lean_kernel
def tail(changes: Array, order: int, growth: float) -> float:
    """A bound on all the changes after an order, from the slower of the last two ratios."""
    largest = 0.0
    for k in range(order + 1):
        largest = max(largest, changes[k])
    latest = changes[order]
    if latest == 0 or max(latest, changes[order - 1]) <= _ROUNDING * largest < math.inf:
        return latest
    if order < 2 or not changes[order - 1] > 0 < changes[order - 2]:
        return math.inf
    ratio = max(latest / changes[order - 1], changes[order - 1] / changes[order - 2], min(growth / (order + 1), 0.9))
    return 2 * latest * ratio / (1 - ratio) if ratio < 1 else math.inf


@lean_kernel
def settled_order(changes: Array, goal: Goal) -> int:
    """The first order that meets the goal."""
    least, target, growth = goal
    for order in range(least, len(changes)):
        if tail(changes, order, growth) <= target:
            return order
        if not changes[order] < max(_BEYOND_TARGET * target, _BEYOND_FIRST * changes[0]):
            return HOPELESS
    return UNDECIDED
