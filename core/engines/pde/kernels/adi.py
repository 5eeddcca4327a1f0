"""The modified Craig–Sneyd scheme: implicit along each axis in turn, with mixed derivatives and jumps explicit."""

import math

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.differences import difference, transposed_difference
from core.engines.pde.kernels.line import Payments
from core.engines.pde.kernels.operators import ABOVE, BANDS, BELOW, DIAGONAL
from core.engines.pde.kernels.tables import (
    BEND_ABOVE,
    BEND_BELOW,
    COUNT,
    IMPLICITNESS,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    SPLITTING,
    STRIDE,
    TIME,
    Tables,
)

# Rows of `work` before those of the pivots, of which each axis has one.
WORK_ROWS = 6

# The last axis is swept this many lines at a time, so that their chains of dependent operations overlap.
_LANES = 8

# The operators and discount rates of the steps, and the `banded` jump matrix.
Steps = tuple[Array, Array, Array]

# The slower axis, the faster one, and the share of their mixed derivative that is added.
_Pair = tuple[int, int, float]


@lean_kernel
def march_adi(
    out: Array, steps: Steps, tables: Tables, first: int, source: Array, payments: Payments, work: Array
) -> None:
    """As `march_line`, on any number of axes."""
    operators, rates, jumps = steps
    sizes, _, clock = tables
    amounts, paid = payments
    value, earlier, explicit, change, pivots = work[0], work[1], work[2], work[3], work[WORK_ROWS:]
    for k in range(len(source) - 1, -1, -1):
        if paid[k] >= 0:
            amount = amounts[paid[k]]
            for i in range(len(value)):
                value[i] += amount[i]
        operator, now, result = operators[min(k, len(operators) - 1)], source[k], out[first + k]
        dt = abs(clock[first + k + 1, TIME] - clock[first + k, TIME])
        decay = math.exp(-rates[min(k, len(rates) - 1)] * dt)
        weight, theta = clock[first + k, IMPLICITNESS], clock[first + k, SPLITTING]
        for i in range(len(value)):
            value[i] *= decay
            explicit[i] = dt * (weight * now[i] + (1 - weight) * decay * earlier[i])
            earlier[i] = now[i]
        parts = (operator, jumps, False)
        add_operator(explicit, value, parts, tables, (dt, dt), work)
        _solve_axes(change, explicit, parts, pivots, sizes, theta * dt, True)
        if weight < 1:
            add_operator(explicit, change, parts, tables, ((weight - theta) * dt, weight * dt), work)
            _solve_axes(change, explicit, parts, pivots, sizes, theta * dt, False)
        for i in range(len(value)):
            value[i] += change[i]
            result[i] = value[i]


@lean_kernel
def march_adjoint(out: Array, steps: Steps, tables: Tables, first: int, added: Array, work: Array) -> None:
    """The exact adjoint of `march_adi`, from transposed operators. The same scheme on those would magnify ripples.

    `work[0]` carries the weights of the values, which gain any `added[k]` before step k. `out[:, k]` become the weights
    of the source at the step's near and far end, and of the values after it. Time runs forward, on a mesh whose
    slices run backwards too.
    """
    operators, rates, jumps = steps
    sizes, _, clock = tables
    value, second, explicit, change, pivots = work[0], work[1], work[2], work[3], work[WORK_ROWS:]
    count, is_reversed = out.shape[1], clock[0, TIME] > clock[-1, TIME]
    for k in range(count - 1, -1, -1) if is_reversed else range(0, count, 1):
        for i in range(len(value) if len(added) else 0):
            value[i] += added[k, i]
        parts = (operators[min(k, len(operators) - 1)], jumps, True)
        dt = abs(clock[first + k + 1, TIME] - clock[first + k, TIME])
        decay = math.exp(-rates[min(k, len(rates) - 1)] * dt)
        weight, theta = clock[first + k, IMPLICITNESS], clock[first + k, SPLITTING]
        _solve_axes(change, value, parts, pivots, sizes, theta * dt, True)
        if weight < 1:
            for i in range(len(value)):
                explicit[i] = 0.0
            add_operator(explicit, change, parts, tables, ((weight - theta) * dt, weight * dt), work)
            _solve_axes(second, explicit, parts, pivots, sizes, theta * dt, False)
            for i in range(len(value)):
                change[i] += second[i]
        add_operator(value, change, parts, tables, (dt, dt), work)
        for i in range(len(value)):
            value[i] *= decay
            out[0, k, i], out[1, k, i] = weight * dt * change[i], (1 - weight) * dt * decay * change[i]
            out[2, k, i] = value[i]


@lean_kernel
def add_operator(
    out: Array,
    values: Array,
    parts: tuple[Array, Array, bool],
    tables: Tables,
    shares: tuple[float, float],
    work: Array,
) -> None:
    """Add one share of the operator along the axes, and another of its mixed derivatives and jumps."""
    operator, jumps, transposed = parts
    sizes = tables[0]
    along, across = shares
    dimension = len(sizes)
    for axis in range(dimension if along else 0):
        add_bands(out, values, operator[BANDS * axis :], sizes[axis, STRIDE], along)
    if len(jumps):
        add_jumps(out, values, jumps, sizes[0, STRIDE], across)
    pair = BANDS * dimension
    for axis in range(1, dimension if len(operator) > pair else 0):
        for second in range(axis):
            if transposed:
                _add_transposed_mixed(out, values, operator[pair], tables, (second, axis, across), work)
            else:
                _add_mixed(out, values, operator[pair], tables, (second, axis, across), work)
            pair += 1


@lean_kernel
def _add_mixed(out: Array, values: Array, covariance: Array, tables: Tables, pair: _Pair, work: Array) -> None:
    """The seven-point stencil along the correlation's diagonal, which stays accurate as the correlation nears ±1.

    It is the product of the two first differences, and that of the two bends times the size of the covariance. With
    three axes each has two such terms, which are halved: whole, they would be unstable at correlations above ½.
    """
    sizes, axes, _ = tables
    slow, fast, share = pair
    slopes, bends, weights = work[4], work[5], axes[fast]
    count, stride = sizes[fast, COUNT], sizes[fast, STRIDE]
    difference(slopes, values, (weights[SLOPE_BELOW], weights[SLOPE_ABOVE]), count, stride, share)
    difference(bends, values, (weights[BEND_BELOW], weights[BEND_ABOVE]), count, stride, share / (len(sizes) - 1))
    count, stride, weights = sizes[slow, COUNT], sizes[slow, STRIDE], axes[slow]
    for at in range(0, len(out), stride):
        j = at // stride % count
        before, after = at - stride if j else at, at + stride if j < count - 1 else at
        down, up, low, high = (
            weights[SLOPE_BELOW, j],
            weights[SLOPE_ABOVE, j],
            weights[BEND_BELOW, j],
            weights[BEND_ABOVE, j],
        )
        s0, s1, s2, b0, b1, b2 = slopes[before:], slopes[at:], slopes[after:], bends[before:], bends[at:], bends[after:]
        result, weight = out[at:], covariance[at:]
        for k in range(stride):
            twist = down * (s0[k] - s1[k]) + up * (s2[k] - s1[k])
            result[k] += weight[k] * twist + abs(weight[k]) * (low * (b0[k] - b1[k]) + high * (b2[k] - b1[k]))


@lean_kernel
def _add_transposed_mixed(
    out: Array, values: Array, covariance: Array, tables: Tables, pair: _Pair, work: Array
) -> None:
    sizes, axes, _ = tables
    slow, fast, share = pair
    once, twice = work[4], work[5]
    for row in (SLOPE_BELOW, BEND_BELOW):
        for i in range(len(out)):
            twice[i] = (
                share * values[i] * (covariance[i] if row == SLOPE_BELOW else abs(covariance[i]) / (len(sizes) - 1))
            )
        transposed_difference(
            once, twice, (axes[slow, row], axes[slow, row + 1]), sizes[slow, COUNT], sizes[slow, STRIDE]
        )
        transposed_difference(
            twice, once, (axes[fast, row], axes[fast, row + 1]), sizes[fast, COUNT], sizes[fast, STRIDE]
        )
        for i in range(len(out)):
            out[i] += twice[i]


@lean_kernel
def add_bands(out: Array, values: Array, bands: Array, stride: int, share: float) -> None:
    # The bands are zero where they would reach past the end of a line, so lines need no separate loops.
    below, diagonal, above = bands[BELOW, stride:], bands[DIAGONAL], bands[ABOVE]
    later, following = out[stride:], values[stride:]
    for i in range(len(later)):
        out[i] += share * (diagonal[i] * values[i] + above[i] * following[i])
    for i in range(len(later), len(out)):
        out[i] += share * diagonal[i] * values[i]
    for i in range(len(later)):
        later[i] += share * below[i] * values[i]


@lean_kernel
def add_jumps(out: Array, values: Array, jumps: Array, stride: int, share: float) -> None:
    for j in range(len(jumps)):
        low, high = int(jumps[j, -2]), int(jumps[j, -1])
        column, landing, reached = jumps[j, low:high], values[j * stride :], out[low * stride :]
        if stride == 1:
            amount = share * landing[0]
            for i in range(len(column)):
                reached[i] += amount * column[i]
            continue
        for i in range(len(column)):
            line, weight = reached[i * stride :], share * column[i]
            for k in range(stride):
                line[k] += weight * landing[k]


@lean_kernel
def _solve_axes(
    out: Array, known: Array, parts: tuple[Array, Array, bool], pivots: Array, sizes: Indices, dt: float, new: bool
) -> None:
    """Apply the inverse of 1 − dt·bands for each axis; the pivots are kept unless the step is `new`."""
    for i in range(len(out)):
        out[i] = known[i]
    operator, _, transposed = parts
    for turn in range(len(sizes)):
        solve_axis(out, operator, pivots, (sizes, len(sizes) - 1 - turn if transposed else turn), dt, new)


@lean_kernel
def solve_axis(out: Array, operator: Array, pivots: Array, along: tuple[Indices, int], dt: float, new: bool) -> None:
    """The same in place, for one axis."""
    sizes, axis = along
    count, stride = sizes[axis, COUNT], sizes[axis, STRIDE]
    bands = operator[BANDS * axis :]
    system = (bands[BELOW], bands[DIAGONAL], bands[ABOVE], pivots[axis])
    if stride > 1:
        for start in range(0, len(out), count * stride):
            _sweep(out, system, (start, count, stride), stride, 1, dt, new)
    else:
        for start in range(0, len(out), count * _LANES):
            _sweep(out, system, (start, count, 1), min(_LANES, (len(out) - start) // count), count, dt, new)


@inlined
def _sweep(
    out: Array,
    system: tuple[Array, Array, Array, Array],
    line: tuple[int, int, int],
    lanes: int,
    gap: int,
    dt: float,
    new: bool,
) -> None:
    """Thomas's algorithm on `lanes` lines that lie `gap` apart. Unsigned indices spare the test for negative ones."""
    below, diagonal, above, inverse = system
    start, count, stride = line
    step = np.uint64(stride)
    for lane in range(lanes):
        i = np.uint64(start + lane * gap)
        inverse[i] = 1 / (1 - dt * diagonal[i])
        out[i] *= inverse[i]
    for j in range(1, count):
        for lane in range(lanes if new else 0):
            i = np.uint64(start + j * stride + lane * gap)
            inverse[i] = 1 / (1 - dt * (diagonal[i] + dt * below[i] * above[i - step] * inverse[i - step]))
        for lane in range(lanes):
            i = np.uint64(start + j * stride + lane * gap)
            out[i] = (out[i] + dt * below[i] * out[i - step]) * inverse[i]
    for j in range(count - 2, -1, -1):
        for lane in range(lanes):
            i = np.uint64(start + j * stride + lane * gap)
            out[i] += dt * above[i] * inverse[i] * out[i + step]
