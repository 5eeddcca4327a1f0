"""The tables that describe a mesh to the kernels, and the kernels that fill them.

Nodes are numbered with the last axis running fastest. A factor is x = shift(t) + scale(t)·ξ at the fixed node ξ.

- `sizes[axis]`: whole numbers that describe an axis.
- `axes[axis, row, node]`: ξ, and the weights of the neighbours' differences in the first and second derivative.
- `clock[slice]`: a time and the frame at it. Step n leads from slice n + 1 to slice n.
"""

import math

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel

# Columns of `sizes`. The box is the range of nodes over which convergence is judged.
COUNT, STRIDE, SMOOTHS, CLOSED_FIRST, CLOSED_LAST, BOX_START, BOX_END = range(7)
SIZE_COLUMNS = 7

NODE, SLOPE_BELOW, SLOPE_ABOVE, CURVE_BELOW, CURVE_ABOVE = range(5)
AXIS_ROWS = 5

# Columns of `clock`. Formulas are read one bit inside the step that ends at the slice, since curves jump on slices.
TIME, READ_TIME, IMPLICITNESS, FRAME = range(4)
SHIFT, SCALE, LOG_SCALE = range(3)
FRAME_COLUMNS = 3

# How ξ follows from the coordinate y in which an axis is planned.
LINEAR, LOG, ROOT, ARC = range(4)

# A node on a natural bound stands this share of a cell inside it, where x/x and x·log(x) are still defined.
_INSIDE = 1e-12


@lean_kernel
def fill_axis(axis: Array, count: int, kind: int, unit: float, stretch: tuple[float, float, float, float]) -> None:
    """Nodes at y = centre + width·sinh(first + j·spacing), and three-point weights that are exact for parabolas."""
    centre, width, first, spacing = stretch
    nodes = axis[NODE]
    for j in range(count):
        y = centre + width * math.sinh(first + j * spacing)
        if kind == LOG:
            y = math.exp(y)
        elif kind == ROOT:
            y = y * y
        elif kind == ARC:
            y = math.sin(y) ** 2
        nodes[j] = unit * y
    last = count - 1
    if kind >= ROOT:
        nodes[0] += _INSIDE * (nodes[1] - nodes[0])
        nodes[last] += _INSIDE * (nodes[last - 1] - nodes[last])
    for j in range(1, last):
        below, above = nodes[j] - nodes[j - 1], nodes[j + 1] - nodes[j]
        axis[CURVE_BELOW, j] = 2 / (below * (below + above))
        axis[CURVE_ABOVE, j] = 2 / (above * (below + above))
        axis[SLOPE_BELOW, j] = -above / 2 * axis[CURVE_BELOW, j]
        axis[SLOPE_ABOVE, j] = below / 2 * axis[CURVE_ABOVE, j]
    # Beyond both ends a function goes on in a straight line.
    axis[SLOPE_ABOVE, 0] = 1 / (nodes[1] - nodes[0])
    axis[SLOPE_BELOW, last] = 1 / (nodes[last - 1] - nodes[last])


@lean_kernel
def fill_times(clock: Array, breaks: Array, steps: Indices, level: int) -> None:
    """Steps that grow as τ² away from the far end of each period, where a payment may leave a kink.

    `steps[period]` has the number of steps at level 1, and how many of them are fully implicit at any level.
    """
    n = 0
    for period in range(len(breaks) - 1):
        near, far = breaks[period], breaks[period + 1]
        count = steps[period, 0] * level
        for left in range(count, 0, -1):
            time = near if left == count else far + (near - far) * (left / count) ** 2
            clock[n, TIME] = time
            clock[n, READ_TIME] = np.nextafter(time, far)
            clock[n, IMPLICITNESS] = 1.0 if left <= steps[period, 1] else 0.5
            n += 1
    clock[n, TIME] = clock[n, READ_TIME] = breaks[-1]
    clock[n, IMPLICITNESS] = 1.0


@lean_kernel
def fill_frame(clock: Array, axis: int, kind: int, origin: float, path: Array) -> None:
    """The frame along a path of cubic pieces: each row has a starting time and four coefficients."""
    column = FRAME + FRAME_COLUMNS * axis
    piece = 0
    for n in range(len(clock)):
        time = clock[n, TIME]
        while piece + 1 < len(path) and path[piece + 1, 0] <= time:
            piece += 1
        while piece > 0 and path[piece, 0] > time:
            piece -= 1
        age = time - path[piece, 0]
        offset = path[piece, 1] + age * (path[piece, 2] + age * (path[piece, 3] + age * path[piece, 4]))
        clock[n, column + SHIFT] = origin if kind == LOG else origin + offset
        clock[n, column + SCALE] = math.exp(offset) if kind == LOG else 1.0
        clock[n, column + LOG_SCALE] = offset if kind == LOG else 0.0


@inlined
def frame_of(moment: Array, axis: int, column: int) -> float:
    return moment[FRAME + FRAME_COLUMNS * axis + column]
