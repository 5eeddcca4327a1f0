"""The tables of one level, built from a layout that is packed into four arrays.

- `plans[axis]`: the numbers that describe an axis.
- `paths[piece]`: the axis whose frame it moves, its starting time and four coefficients of a cubic.
- `pins[pin]`: an axis, a place u on the lattice of its level 1, and how far the node there is moved in u.
- `periods[period]`: its near and far time, and its `Steps`.
"""

import math

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel
from core.engines.pde.kernels import tables
from core.engines.pde.kernels.tables import (
    CURVE_ABOVE,
    CURVE_BELOW,
    FRAME,
    FRAME_COLUMNS,
    IMPLICITNESS,
    NODE,
    READ_TIME,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    SPLITTING,
    TIME,
    Tables,
)

Packed = tuple[Array, Array, Array, Array]

# Columns of `plans`.
KIND, ORIGIN, UNIT, CENTRE, WIDTH, SPACING, MOVES, LOW, HIGH, LOW_EDGE, HIGH_EDGE, BOX_LOW, BOX_HIGH = range(13)

# How ξ follows from the coordinate y in which an axis is planned.
LINEAR, LOG, ROOT, ARC = range(4)

# An open edge moves out with each level, so that the cost of cutting the domain off shows in the error estimate.
# A closed one is a natural bound, and carries a node. A limited one is approached from inside and never passed.
OPEN, CLOSED, LIMITED = range(3)

# How far in u an open edge moves as the level doubles: about half a standard deviation.
_GROWTH_PER_DOUBLING = 0.08

# The fourth power of e to this is still a finite number.
_FARTHEST_LOG = 140.0

# A node on a natural bound stands this share of a cell inside it, where x/x and x·log(x) are still defined.
_INSIDE = 1e-12

# After the Rannacher start, θ is off-centred by this over the number of steps, to damp the ripples of a kink.
# An off-centring that shrinks as the step does keeps the error a series in even powers of it.
_OFF_CENTRING = 2.5


@kernel
def build_tables(packed: Packed, level: int) -> Tables:
    plans, paths, pins, periods = packed
    sizes = np.empty((len(plans), tables.SIZE_COLUMNS), np.int64)
    longest, stride, slices = 0, 1, 0
    for axis in range(len(plans) - 1, -1, -1):
        _fill_sizes(sizes[axis], plans[axis], level, stride)
        longest, stride = max(longest, sizes[axis, tables.COUNT]), stride * sizes[axis, tables.COUNT]
    for period in range(len(periods)):
        slices += int(periods[period, 2]) * level
    axes = np.zeros((len(plans), tables.AXIS_ROWS, longest))
    clock = np.empty((slices + 1, FRAME + FRAME_COLUMNS * len(plans)))
    _fill_times(clock, periods, level, _OFF_CENTRING if len(plans) == 1 else 0.0)
    fill_frames(clock, plans, paths)
    for axis in range(len(plans)):
        _fill_axis(axes[axis], plans[axis], level, (pins, axis))
    return sizes, axes, clock


@lean_kernel
def lattice(plan: Array, level: int) -> tuple[float, float, int]:
    """Nodes lie at y = centre + width·sinh(u), evenly in u. This gives the first u, the step and the number."""
    down, up = _extent(plan, plan[LOW], plan[LOW_EDGE], level), _extent(plan, plan[HIGH], plan[HIGH_EDGE], level)
    step = plan[SPACING] / level
    if plan[LOW_EDGE] == plan[HIGH_EDGE] == CLOSED:
        cells = math.ceil((down + up) / plan[SPACING]) * level
        return -down, (down + up) / cells, cells + 1
    first = -down if plan[LOW_EDGE] == CLOSED else -step * int(down / step)
    return first, step, int((up - first) / step + 1e-9) + 1


@lean_kernel
def fill_frames(clock: Array, plans: Array, paths: Array) -> None:
    first = 0
    for axis in range(len(plans)):
        column, is_log = FRAME + FRAME_COLUMNS * axis, plans[axis, KIND] == LOG
        while paths[first, 0] < axis:
            first += 1
        piece = first
        for n in range(len(clock)):
            time = clock[n, TIME]
            while piece + 1 < len(paths) and paths[piece + 1, 0] == axis and paths[piece + 1, 1] <= time:
                piece += 1
            while piece > first and paths[piece, 1] > time:
                piece -= 1
            age = time - paths[piece, 1]
            offset = paths[piece, 2] + age * (paths[piece, 3] + age * (paths[piece, 4] + age * paths[piece, 5]))
            clock[n, column + tables.SHIFT] = plans[axis, ORIGIN] + (0.0 if is_log else offset)
            clock[n, column + tables.SCALE] = math.exp(offset) if is_log else 1.0
            clock[n, column + tables.LOG_SCALE] = offset if is_log else 0.0


@inlined
def _stretched(plan: Array, y: float) -> float:
    return math.asinh((y - plan[CENTRE]) / plan[WIDTH])


@lean_kernel
def _extent(plan: Array, y: float, edge: float, level: int) -> float:
    extent = abs(_stretched(plan, y))
    if edge == OPEN:
        extent += _GROWTH_PER_DOUBLING * math.log2(max(level / 2, 1))
    elif edge == LIMITED:
        extent *= 1 - 0.1 / level
    return min(extent, math.asinh(_FARTHEST_LOG / plan[WIDTH])) if plan[KIND] == LOG else extent


@inlined
def _fill_sizes(sizes: Indices, plan: Array, level: int, stride: int) -> None:
    first, step, count = lattice(plan, level)
    start = min(max(int((_stretched(plan, plan[BOX_LOW]) - first) / step + 0.5), 0), count - 1)
    end = min(max(int((_stretched(plan, plan[BOX_HIGH]) - first) / step + 0.5), start), count - 1) + 1
    sizes[tables.COUNT], sizes[tables.STRIDE], sizes[tables.SMOOTHS] = count, stride, plan[MOVES]
    sizes[tables.CLOSED_FIRST], sizes[tables.CLOSED_LAST] = plan[LOW_EDGE] == CLOSED, plan[HIGH_EDGE] == CLOSED
    sizes[tables.BOX_START], sizes[tables.BOX_END] = start, end


@inlined
def _pinned(u: float, pins: Array, axis: int) -> float:
    """The cells between two pins stay even."""
    for k in range(len(pins) - 1):
        if pins[k, 0] == pins[k + 1, 0] == axis and pins[k, 1] <= u <= pins[k + 1, 1]:
            return u + pins[k, 2] + (pins[k + 1, 2] - pins[k, 2]) * (u - pins[k, 1]) / (pins[k + 1, 1] - pins[k, 1])
    return u


@inlined
def _fill_axis(axis: Array, plan: Array, level: int, pins: tuple[Array, int]) -> None:
    """The nodes, and three-point weights that are exact for straight lines and mostly for parabolas."""
    first, step, count = lattice(plan, level)
    nodes, kind, last = axis[NODE], plan[KIND], count - 1
    for j in range(count):
        rise = math.exp(_pinned(first + j * step, pins[0], pins[1]))
        y = plan[CENTRE] + plan[WIDTH] * (rise - 1 / rise) / 2
        if kind == LOG:
            y = math.exp(y)
        elif kind == ROOT:
            y = y * y
        elif kind == ARC:
            y = math.sin(y) ** 2
        nodes[j] = plan[UNIT] * y
    if kind >= ROOT:
        nodes[0] += _INSIDE * (nodes[1] - nodes[0])
        nodes[last] += _INSIDE * (nodes[last - 1] - nodes[last])
    for j in range(1, last):
        below, above = nodes[j] - nodes[j - 1], nodes[j + 1] - nodes[j]
        axis[CURVE_BELOW, j] = 2 / (below * (below + above))
        axis[CURVE_ABOVE, j] = 2 / (above * (below + above))
        axis[SLOPE_BELOW, j] = -above / 2 * axis[CURVE_BELOW, j]
        axis[SLOPE_ABOVE, j] = below / 2 * axis[CURVE_ABOVE, j]
        axis[tables.BEND_BELOW, j], axis[tables.BEND_ABOVE, j] = 0.5 / abs(below), 0.5 / abs(above)
        if kind >= ROOT:
            # Where drift dominates beside a bound, those weights let a sawtooth grow with the cells and spoil gamma.
            axis[SLOPE_BELOW, j], axis[SLOPE_ABOVE, j] = -1 / (below + above), 1 / (below + above)
    # Beyond both ends a function goes on in a straight line.
    axis[SLOPE_ABOVE, 0] = 1 / (nodes[1] - nodes[0])
    axis[SLOPE_BELOW, last] = 1 / (nodes[last - 1] - nodes[last])


@inlined
def _fill_times(clock: Array, periods: Array, level: int, off_centring: float) -> None:
    """Steps that grow as τ² away from the far end of each period, where a payment may leave a kink."""
    n = 0
    for period in range(len(periods)):
        near, far, count = periods[period, 0], periods[period, 1], int(periods[period, 2]) * level
        for left in range(count, 0, -1):
            time = near if left == count else far + (near - far) * (left / count) ** 2
            weight = 0.5 + off_centring * (1 - (left - 0.5) / count) ** 2 / max(count, 6 * level)
            clock[n, TIME], clock[n, READ_TIME] = time, np.nextafter(time, far)
            clock[n, IMPLICITNESS] = 1.0 if left <= periods[period, 3] else weight
            clock[n, SPLITTING] = 1.0 if left <= periods[period, 3] else 2 * weight * periods[period, 4]
            n += 1
    clock[n, TIME] = clock[n, READ_TIME] = periods[-1, 1]
    clock[n, IMPLICITNESS] = clock[n, SPLITTING] = 1.0
