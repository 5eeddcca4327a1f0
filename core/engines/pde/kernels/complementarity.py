"""The linear complementarity problem of one line: a tridiagonal system whose solution is kept between two obstacles.

Brennan and Schwartz's projected sweep solves it exactly if the nodes that are held lie at one end. Otherwise the sweeps
from both ends give a first guess of those nodes, which policy iteration corrects.
"""

import math

from core.arrays import Array
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.operators import ABOVE, BELOW, DIAGONAL

# Rows of a `line` after its three bands. A node is `HELD` at −1 by the floor, at 1 by the cap, and is free at 0.
KNOWN, FLOOR, CAP, SOLVED, HELD, _GUESS, _RATIO, _PARTIAL = range(3, 11)
LINE_ROWS = 11
# How a sweep treats the obstacles.
FREE, _PROJECTED, _AS_HELD = range(3)

_ROUNDING = 1e-13
# Each corrects at least one node, and the first guess is seldom off by more than a few.
_MOST_CORRECTIONS = 50
# The lift of the edge hardly moves the vertex, so their fixed point takes few rounds.
_PASTING_ROUNDS = 2


@lean_kernel
def solve_between(line: Array) -> None:
    """Fill `SOLVED` and `HELD`. The latter starts as not 0 where the step before was held, and so picks the end."""
    held, guess, count = line[HELD], line[_GUESS], line.shape[1]
    balance = 0.0
    for j in range(count):
        balance += abs(held[j]) * (count - 1 - 2 * j)
    if sweep(line, balance >= 0, _PROJECTED) and not _corrected(line, False):
        _paste(line, 1 if balance >= 0 else -1, line[SOLVED])
        return
    for j in range(count):
        guess[j] = held[j]
    sweep(line, balance < 0, _PROJECTED)
    for j in range(count):
        held[j], guess[j] = held[j] if held[j] == guess[j] else 0.0, 0.0
    for _ in range(_MOST_CORRECTIONS):
        sweep(line, True, _AS_HELD)
        if not _corrected(line, True):
            break
    _paste(line, 1, guess)
    sweep(line, False, _AS_HELD)
    _paste(line, -1, guess)
    for j in range(count):
        line[SOLVED, j] += guess[j]


@lean_kernel
def sweep(line: Array, upward: bool, how: int) -> bool:
    """Thomas's algorithm, substituting from the first node if `upward`; whether every free node's equation holds."""
    count, diagonal, known, floor, cap = line.shape[1], line[DIAGONAL], line[KNOWN], line[FLOOR], line[CAP]
    solved, held, ratios, partials = line[SOLVED], line[HELD], line[_RATIO], line[_PARTIAL]
    outer, inner = (line[ABOVE], line[BELOW]) if upward else (line[BELOW], line[ABOVE])
    j, step = (count, -1) if upward else (-1, 1)
    ratio = partial = value = 0.0
    for _ in range(count):
        j += step
        if how == _AS_HELD and held[j]:
            ratio, partial = 0.0, floor[j] if held[j] < 0 else cap[j]
        else:
            inverse = 1 / (diagonal[j] - outer[j] * ratio)
            ratio, partial = inner[j] * inverse, (known[j] - outer[j] * partial) * inverse
        ratios[j], partials[j] = ratio, partial
    is_exact, is_read = True, False
    for _ in range(count):
        value = partials[j] - ratios[j] * value
        if how == _PROJECTED:
            if value < floor[j] or value > cap[j]:
                held[j], value = (-1.0, floor[j]) if value < floor[j] else (1.0, cap[j])
                is_exact, is_read = is_exact and not is_read, False
            else:
                held[j], is_read = 0.0, outer[j] != 0
        solved[j] = value
        j -= step
    return is_exact


@inlined
def excess_at(line: Array, j: int) -> float:
    """What a node's equation has over its known side, which an obstacle must supply."""
    solved, last = line[SOLVED], line.shape[1] - 1
    others = line[BELOW, j] * solved[max(j - 1, 0)] + line[ABOVE, j] * solved[min(j + 1, last)]
    return line[DIAGONAL, j] * solved[j] + others - line[KNOWN, j]


@inlined
def _corrected(line: Array, may_change: bool) -> bool:
    """Whether a free node is past an obstacle, or a held one is pulled away from its own; and put those right."""
    solved, held, last, found = line[SOLVED], line[HELD], line.shape[1] - 1, False
    for j in range(last + 1):
        own, state = line[DIAGONAL, j] * solved[j], held[j]
        if state:
            state = 0.0 if state * excess_at(line, j) > _ROUNDING * abs(own) else state
        elif may_change:
            noise = _ROUNDING * abs(own)
            state = -1.0 if solved[j] < line[FLOOR, j] - noise else 1.0 if solved[j] > line[CAP, j] + noise else 0.0
        found = found or state != held[j]
        if may_change:
            held[j] = state
    return found


@lean_kernel
def _paste(line: Array, step: int, out: Array) -> None:
    """After a sweep by that step: add what moves each edge of the held nodes to its place within the cell beyond it."""
    held, ratios, count, change = line[HELD], line[_RATIO], line.shape[1], 0.0
    for j in range(2, count) if step > 0 else range(count - 3, -1, -1):
        if held[j]:
            change = 0.0
        elif held[j - step] and held[j - 2 * step] and 0 <= j + step < count and not held[j + step]:
            change, is_free = _lift(line, j - step, step)
            out[j - step] += change * is_free
        change *= -ratios[j]
        out[j] += change


@inlined
def _lift(line: Array, edge: int, step: int) -> tuple[float, bool]:
    """The gap to the obstacle is a parabola whose vertex belongs at 0, but the sweep has put the last held node there.

    This is that node's own gap, whose lack would be most of the error in gamma; and whether the vertex leaves it free.
    """
    solved, ratios, side = line[SOLVED], line[_RATIO], -line[HELD, edge]
    obstacle, near, far = line[FLOOR] if side > 0 else line[CAP], edge + step, edge + 2 * step
    lift = vertex = 0.0
    # At the edge, diffusion takes over the obstacle's push. A gap that bends more is a layer thinner than the cells.
    steepest = -side * excess_at(line, edge - step) / (line[BELOW, edge] + line[ABOVE, edge])
    for _ in range(_PASTING_ROUNDS):
        first = side * (solved[near] - obstacle[near]) - ratios[near] * lift
        second = side * (solved[far] - obstacle[far]) + ratios[far] * ratios[near] * lift
        curve = (second - 2 * first + lift) / 2
        vertex = 0.5 - (first - lift) / (2 * curve)
        lift = min(curve, steepest) * min(vertex**2, 0.25) if 0 < curve < math.inf and steepest > 0 else 0.0
    return side * lift, vertex < 0
