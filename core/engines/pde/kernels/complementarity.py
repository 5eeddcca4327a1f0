"""The linear complementarity problem of one line: a tridiagonal system whose solution is kept between two obstacles.

Brennan and Schwartz's projected sweep solves it exactly if the nodes that are held lie at one end. Otherwise the sweeps
from both ends give a first guess of those nodes, which policy iteration corrects.
"""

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


@lean_kernel
def solve_between(line: Array) -> None:
    """Fill `SOLVED` and `HELD`. The latter starts as that of the step before, which tells the end to start from."""
    held, guess, count = line[HELD], line[_GUESS], line.shape[1]
    balance = 0.0
    for j in range(count):
        balance += abs(held[j]) * (count - 1 - 2 * j)
    if sweep(line, balance >= 0, _PROJECTED) and not _corrected(line, False):
        return
    for j in range(count):
        guess[j] = held[j]
    sweep(line, balance < 0, _PROJECTED)
    for j in range(count):
        held[j] = held[j] if held[j] == guess[j] else 0.0
    for _ in range(_MOST_CORRECTIONS):
        sweep(line, True, _AS_HELD)
        if not _corrected(line, True):
            return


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
def _corrected(line: Array, may_change: bool) -> bool:
    """Whether a free node is past an obstacle, or a held one is pulled away from its own; and put those right."""
    solved, held, last, found = line[SOLVED], line[HELD], line.shape[1] - 1, False
    for j in range(last + 1):
        own, state = line[DIAGONAL, j] * solved[j], held[j]
        if state:
            others = line[BELOW, j] * solved[max(j - 1, 0)] + line[ABOVE, j] * solved[min(j + 1, last)]
            state = 0.0 if state * (own + others - line[KNOWN, j]) > _ROUNDING * abs(own) else state
        elif may_change:
            noise = _ROUNDING * abs(own)
            state = -1.0 if solved[j] < line[FLOOR, j] - noise else 1.0 if solved[j] > line[CAP, j] + noise else 0.0
        found = found or state != held[j]
        if may_change:
            held[j] = state
    return found
