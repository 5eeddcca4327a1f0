"""The second-order backward difference formula, for a function that stops on a boundary or is held by obstacles.

A boundary that moves through the cells excites the finest modes at every step. Crank–Nicolson would leave them to
spoil the greeks, and this formula damps them. Further axes are split off as corrections to an extrapolated guess, and
jumps are explicit. The first axis is solved last, together with the boundary and the obstacles.
"""

import math

from core.arrays import Array
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.adi import WORK_ROWS, Steps, add_bands, add_jumps, add_operator, solve_axis
from core.engines.pde.kernels.complementarity import (
    CAP,
    FLOOR,
    FREE,
    HELD,
    KNOWN,
    SOLVED,
    excess_at,
    solve_between,
    sweep,
)
from core.engines.pde.kernels.cut_cells import continue_line, stencil
from core.engines.pde.kernels.operators import ABOVE, BANDS, BELOW, DIAGONAL
from core.engines.pde.kernels.tables import NODE, STRIDE, TIME, Tables

# Rows of a function's `state` between calls: its latest two slices, the same continued past the boundary, and the rate
# at which an obstacle pushes it.
LATEST, EARLIER, CONTINUED, EARLIER_CONTINUED, PUSH = range(5)
STATE_ROWS = 5
# A change this many times the one before is a jump, since no step is over three times as long as the last.
_JUMP = 8.0

# By slice of a run and node: the distance from the boundary and the target beyond it, and the floor and the cap. Each
# may have no slices.
Constraints = tuple[Array, Array, Array, Array]
# The first slice of a run; whether its last step in time starts a period; and the sweeps that follow a split step.
Run = tuple[int, bool, int]
# The function's state, the rows that `march_adi` works in, and those of one line.
Work = tuple[Array, Array, Array]


@lean_kernel
def march_stopped(
    out: Array, steps: Steps, tables: Tables, run: Run, source: Array, constraints: Constraints, works: Work
) -> None:
    """Fill `out[first + k]` for each slice k of the source, from the last to the first."""
    operators, rates, jumps = steps
    (sizes, _, clock), (first, restarts, relaxations), (state, work, _) = tables, run, works
    distances, targets, floors, caps = constraints
    latest, earlier, known, guess, whole = state[LATEST], state[EARLIER], work[0], work[1], work[3]
    continued, before = (state[CONTINUED], state[EARLIER_CONTINUED]) if len(distances) else (latest, earlier)
    for k in range(len(source) - 1, -1, -1):
        operator, rate = operators[min(k, len(operators) - 1)], rates[min(k, len(rates) - 1)]
        history, ahead, dt = _coefficients(clock, first + k, restarts and k == len(source) - 1, rate)
        limits, result, now = (
            (_row(distances, k), _row(targets, k), _row(floors, k), _row(caps, k)),
            out[first + k],
            source[k],
        )
        for i in range(len(known)):
            known[i] = history[0] * continued[i] + history[1] * before[i] + dt * now[i]
        if len(jumps):
            _combine(guess, latest, earlier, ahead)
            add_jumps(known, guess, jumps, sizes[0, STRIDE], dt)
        if len(sizes) > 1:
            _copy(whole, known)
            _combine(guess, continued, before, ahead)
            _split(work, (operator, jumps[:0], False), tables, dt, (limits[0], state[PUSH]))
        for i in range(len(known) if len(floors) or len(caps) else 0):
            guess[i] = _JUMP * abs(continued[i] - before[i]) if history[1] else 0.0
        _copy(before, continued)
        _solve_lines((result, continued), (operator, whole[:0], dt), tables, limits, works)
        for _ in range(relaxations if len(sizes) > 1 else 0):
            _relax(work, continued, (operator, jumps[:0], False), tables, dt)
            _solve_lines((result, continued), (operator, work[2], dt), tables, limits, works)
        # An obstacle that jumps must leave no slope, which the next step would carry on.
        for i in range(len(known) if len(floors) or len(caps) else 0):
            if state[PUSH, i] and abs(continued[i] - before[i]) > guess[i]:
                before[i] = continued[i]
        if len(distances):
            _copy(earlier, latest)
            _copy(latest, result)


@lean_kernel
def _solve_lines(
    outs: tuple[Array, Array], system: tuple[Array, Array, float], tables: Tables, limits: Constraints, works: Work
) -> None:
    """The values and their continuation, from the first axis's operator with anything more on its diagonal."""
    (result, continued), (operator, diagonal, dt), (distance, target, floor, cap) = outs, system, limits
    (state, work, line), stride = works, tables[0][0, STRIDE]
    nodes = tables[1][0, NODE, : line.shape[1]]
    for at in range(stride):
        _fill_line(line, operator, (at, stride), dt, work[0])
        for j in range(len(nodes) if len(diagonal) else 0):
            line[DIAGONAL, j] += diagonal[at + j * stride]
        if len(distance):
            _cut(line, nodes, distance[at::stride], target[at::stride])
        if len(floor) or len(cap):
            _solve_held(line, (at, stride), (floor, cap, distance), (state[PUSH], dt))
        else:
            sweep(line, True, FREE)
        for j in range(len(nodes)):
            result[at + j * stride] = continued[at + j * stride] = line[SOLVED, j]
        if len(distance):
            cut = (nodes, distance[at::stride])
            continue_line(continued[at::stride], result[at::stride], target[at::stride], cut, False)


@lean_kernel
def _relax(work: Array, values: Array, parts: tuple[Array, Array, bool], tables: Tables, dt: float) -> None:
    """The known side and the diagonal of a damped line Jacobi sweep over the whole step's equations.

    A boundary that runs across the lines leaves each with an error of its own, which the splitting does not damp.
    """
    known, diagonal, whole, operator = work[0], work[2], work[3], parts[0]
    for i in range(len(known)):
        diagonal[i] = 0.0
        for axis in range(1, len(tables[0])):
            diagonal[i] += 2 * dt * abs(operator[BANDS * axis + DIAGONAL, i])
        known[i] = whole[i] + diagonal[i] * values[i]
    add_operator(known, values, parts, tables, (dt, dt), work)
    add_bands(known, values, operator, tables[0][0, STRIDE], -dt)


@inlined
def _copy(out: Array, values: Array) -> None:
    for i in range(len(out)):
        out[i] = values[i]


@lean_kernel
def march_stopped_adjoint(
    added: Array, steps: Steps, tables: Tables, run: Run, distances: Array, targets: Array, works: Work
) -> None:
    """The exact adjoint of `march_stopped` with no obstacle and no relaxation, from transposed operators.

    The state carries the weights of its rows, and that of slice k gains `added[k]`, which then becomes the weight of
    the source. The weights of the `targets` are added to.
    """
    operators, rates, jumps = steps
    (sizes, axes, clock), (first, restarts, _), (state, work, line) = tables, run, works
    latest, earlier, known, guess = state[LATEST], state[EARLIER], work[0], work[1]
    continued, before = state[CONTINUED], state[EARLIER_CONTINUED]
    stride, nodes = sizes[0, STRIDE], axes[0, NODE, : line.shape[1]]
    for k in range(len(added)):
        operator, rate = operators[min(k, len(operators) - 1)], rates[min(k, len(rates) - 1)]
        history, ahead, dt = _coefficients(clock, first + k, restarts and k == len(added) - 1, rate)
        distance, target = _row(distances, k), _row(targets, k)
        for i in range(len(known)):
            known[i] = latest[i] + continued[i] + added[k, i]
        for at in range(stride):
            if len(distance):
                cut = (nodes, distance[at::stride])
                continue_line(continued[at::stride], known[at::stride], target[at::stride], cut, True)
            _fill_line(line, operator, (at, stride), dt, known)
            _solve_transposed(line, nodes, distance[at::stride], target[at::stride])
            for j in range(len(nodes)):
                known[at + j * stride] = line[SOLVED, j]
        for i in range(len(known)):
            guess[i] = 0.0
        if len(sizes) > 1:
            _split_transposed(work, (operator, jumps[:0], True), tables, dt, distance)
        for i in range(len(known)):
            added[k, i] = dt * known[i]
            continued[i] = before[i] + history[0] * known[i] + ahead[0] * guess[i]
            before[i], guess[i] = history[1] * known[i] + ahead[1] * guess[i], 0.0
        if len(jumps):
            add_jumps(guess, known, jumps, stride, dt)
        for i in range(len(known)):
            latest[i], earlier[i] = earlier[i] + ahead[0] * guess[i], ahead[1] * guess[i]


@inlined
def _row(table: Array, k: int) -> Array:
    return table[k] if len(table) else table.reshape(0)


@inlined
def _combine(out: Array, one: Array, other: Array, weights: tuple[float, float]) -> None:
    for i in range(len(out)):
        out[i] = weights[0] * one[i] + weights[1] * other[i]


@inlined
def _coefficients(
    clock: Array, n: int, restarts: bool, rate: float
) -> tuple[tuple[float, float], tuple[float, float], float]:
    """The weights of the last two slices in the formula and in an extrapolation, with their discount; and that of A."""
    dt = clock[n + 1, TIME] - clock[n, TIME]
    previous = 0.0 if restarts else clock[n + 2, TIME] - clock[n + 1, TIME]
    # No step is over three times the one before, but for rounding between two dates that are all but the same.
    ratio = dt / previous if dt < 4 * previous else 0.0
    near, far, whole = math.exp(-rate * dt), math.exp(-rate * (dt + previous)), 1 + 2 * ratio
    history = (1 + ratio) ** 2 / whole * near, -(ratio**2) / whole * far
    return history, ((1 + ratio) * near, -ratio * far), (1 + ratio) / whole * dt


@lean_kernel
def _split(work: Array, parts: tuple[Array, Array, bool], tables: Tables, dt: float, held: tuple[Array, Array]) -> None:
    """Turn the known side into that of the first axis alone.

    What a constraint absorbs must not spread along the others. For an obstacle the last step's push stands for it, as
    in Ikonen and Toivanen's splitting.
    """
    known, guess, residual, sizes = work[0], work[1], work[2], tables[0]
    distance, push = held
    for i in range(len(known)):
        residual[i] = known[i] - guess[i] + dt * push[i]
    add_operator(residual, guess, parts, tables, (dt, dt), work)
    for i in range(len(distance)):
        residual[i] = residual[i] if distance[i] < 0 else 0.0
    for axis in range(1, len(sizes)):
        solve_axis(residual, parts[0], work[WORK_ROWS:], (sizes, axis), dt, True)
    for i in range(len(known)):
        known[i] = residual[i] - dt * push[i] + guess[i]
    add_bands(known, guess, parts[0], sizes[0, STRIDE], -dt)


@lean_kernel
def _split_transposed(
    work: Array, parts: tuple[Array, Array, bool], tables: Tables, dt: float, distance: Array
) -> None:
    known, guess, sizes = work[0], work[1], tables[0]
    for i in range(len(known)):
        guess[i] = known[i]
    add_bands(guess, known, parts[0], sizes[0, STRIDE], -dt)
    for axis in range(len(sizes) - 1, 0, -1):
        solve_axis(known, parts[0], work[WORK_ROWS:], (sizes, axis), dt, True)
    for i in range(len(known)):
        known[i] = 0.0 if len(distance) and distance[i] >= 0 else known[i]
        guess[i] -= known[i]
    add_operator(guess, known, parts, tables, (dt, dt), work)


@lean_kernel
def _fill_line(line: Array, operator: Array, place: tuple[int, int], dt: float, known: Array) -> None:
    at, stride = place
    for row in range(KNOWN + 1):
        given, out = known[at:] if row == KNOWN else operator[row, at:], line[row]
        offset, factor = 1.0 if row == DIAGONAL else 0.0, 1.0 if row == KNOWN else -dt
        if stride == 1:
            for j in range(len(out)):
                out[j] = offset + factor * given[j]
        else:
            for j in range(len(out)):
                out[j] = offset + factor * given[j * stride]


@lean_kernel
def _cut(line: Array, nodes: Array, distance: Array, target: Array) -> None:
    """Stopped nodes take the target, and their live neighbours the stencil of the boundary."""
    for j in range(len(nodes)):
        if distance[j] >= 0:
            line[BELOW, j], line[DIAGONAL, j], line[ABOVE, j], line[KNOWN, j] = 0.0, 1.0, 0.0, target[j]
            continue
        for side in (-1, 1):
            # A drift that dwarfs the diffusion turns a band's sign, and then the stopped node is read as it is.
            if 0 <= j + side < len(nodes) and distance[j + side] >= 0 and line[DIAGONAL + side, j] < 0:
                band, (other, own, second) = line[DIAGONAL + side, j], stencil(nodes, distance, j, side)
                line[DIAGONAL, j] += band * own
                line[DIAGONAL + other - j, j] += band * second
                line[KNOWN, j] += band * (own * target[j] + second * target[other])


@lean_kernel
def _solve_transposed(line: Array, nodes: Array, distance: Array, target: Array) -> None:
    """The line comes with transposed bands. It leaves the weights of the live nodes' known side, and 0 elsewhere."""
    _transpose(line)
    for j in range(len(distance)):
        line[FLOOR, j], line[CAP, j] = line[KNOWN, j], 0.0
    if len(distance):
        _cut(line, nodes, distance, line[CAP])
    for j in range(len(distance)):
        line[KNOWN, j] = line[FLOOR, j]
    _transpose(line)
    sweep(line, True, FREE)
    solved = line[SOLVED]
    for j in range(len(distance)):
        if distance[j] >= 0:
            target[j], solved[j] = target[j] + solved[j], 0.0
            continue
        for side in (-1, 1):
            if 0 <= j + side < len(nodes) and distance[j + side] >= 0 and line[DIAGONAL - side, j + side] < 0:
                other, own, second = stencil(nodes, distance, j, side)
                target[j] += line[DIAGONAL - side, j + side] * own * solved[j]
                target[other] += line[DIAGONAL - side, j + side] * second * solved[j]


@inlined
def _transpose(line: Array) -> None:
    for j in range(line.shape[1] - 1):
        line[ABOVE, j], line[BELOW, j + 1] = line[BELOW, j + 1], line[ABOVE, j]


@lean_kernel
def _solve_held(
    line: Array, place: tuple[int, int], limits: tuple[Array, Array, Array], pushed: tuple[Array, float]
) -> None:
    (at, stride), (floor, cap, distance), (push, dt) = place, limits, pushed
    for j in range(line.shape[1]):
        i = at + j * stride
        is_free = len(distance) == 0 or distance[i] < 0
        line[FLOOR, j] = floor[i] if len(floor) and is_free else -math.inf
        line[CAP, j] = cap[i] if len(cap) and is_free else math.inf
        line[HELD, j] = push[i] != 0
    solve_between(line)
    for j in range(line.shape[1]):
        push[at + j * stride] = excess_at(line, j) / dt if line[HELD, j] and dt else 0.0
