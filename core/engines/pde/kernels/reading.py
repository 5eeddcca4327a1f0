"""Functions on a mesh, read between its nodes and measured over its box."""

import math

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.tables import BOX_END, BOX_START, COUNT, NODE, SCALE, SHIFT, STRIDE, frame_of
from core.engines.pde.kernels.tape import Tables

STENCIL = 6

# A stencil that must stay on one side of a wall extrapolates, and a shorter one magnifies less noise.
_ONE_SIDED = 4


@lean_kernel
def interpolate(
    out: Array, functions: Array, tables: Tables, where: tuple[Array, Indices], walls: Array, weights: Array
) -> None:
    """`out[point, row]` gets the value, each first derivative in x, then each second, by Lagrange polynomials.

    `where` has the points and the slice of each. No stencil reaches across one of the `walls`, positions on the first
    axis counted in cells. `weights[axis, derivative, node]` is scratch, for three axes.
    """
    sizes, axes, clock = tables
    points, slices = where
    dimension = len(sizes)
    for point in range(len(points)):
        corner, counts, strides = 0, (1, 1, 1), (0, 0, 0)
        for axis in range(dimension):
            moment = clock[slices[point]]
            scale = frame_of(moment, axis, SCALE)
            xi = (points[point, axis] - frame_of(moment, axis, SHIFT)) / scale
            nodes = axes[axis, NODE, : sizes[axis, COUNT]]
            start, count = _stencil(nodes, xi, walls[: 0 if axis else len(walls)])
            _fill_weights(weights[axis], nodes[start : start + count], xi, scale)
            corner += start * sizes[axis, STRIDE]
            counts = (counts[1], counts[2], count)
            strides = (strides[1], strides[2], sizes[axis, STRIDE])
        for row in range(len(functions)):
            _gather(out[point, row], functions[row, slices[point], corner:], weights, counts, strides)


@lean_kernel
def _gather(
    out: Array, values: Array, weights: Array, counts: tuple[int, int, int], strides: tuple[int, int, int]
) -> None:
    dimension = len(out) // 2
    for figure in range(len(out)):
        # The derivative taken along each axis, with the axes pushed to the right of three places.
        axis, degree = (figure - 1) % dimension + 3 - dimension, (figure + dimension - 1) // dimension
        first = weights[max(dimension - 3, 0), degree if axis == 0 else 0]
        second = weights[max(dimension - 2, 0), degree if axis == 1 else 0]
        third = weights[dimension - 1, degree if axis == 2 else 0]
        total = 0.0
        for i in range(counts[0]):
            for j in range(counts[1]):
                outer = (first[i] if dimension > 2 else 1.0) * (second[j] if dimension > 1 else 1.0)
                for k in range(counts[2]):
                    # Differences from one node keep a constant exact, and its derivatives zero.
                    total += outer * third[k] * (values[i * strides[0] + j * strides[1] + k * strides[2]] - values[0])
        out[figure] = total + values[0] if figure == 0 else total


@inlined
def _stencil(nodes: Array, xi: float, walls: Array) -> tuple[int, int]:
    cell, high = 0, len(nodes) - 1
    while high - cell > 1:
        middle = (cell + high) // 2
        if (nodes[middle] <= xi) == (nodes[0] < nodes[1]):
            cell = middle
        else:
            high = middle
    place = cell + (xi - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
    start = max(0, min(cell + 1 - STENCIL // 2, len(nodes) - STENCIL))
    low, high = 0, len(nodes)
    for wall in walls:
        if wall < place:
            low = max(low, int(wall) + 1)
        else:
            high = min(high, int(wall) + 1)
    if (low <= start and start + STENCIL <= high) or high - low < _ONE_SIDED:
        return start, STENCIL
    return max(low, min(cell + 1 - _ONE_SIDED // 2, high - _ONE_SIDED)), _ONE_SIDED


@inlined
def _fill_weights(weights: Array, nodes: Array, xi: float, scale: float) -> None:
    for j in range(len(nodes)):
        value, slope, curve = 1.0, 0.0, 0.0
        for other in range(len(nodes)):
            if other != j:
                rate = 1 / (nodes[j] - nodes[other])
                factor = (xi - nodes[other]) * rate
                value, slope, curve = value * factor, slope * factor + value * rate, curve * factor + 2 * slope * rate
        weights[0, j], weights[1, j], weights[2, j] = value, slope / scale, curve / scale**2


@lean_kernel
def largest_change(new: Array, old: Array, kept: float, sizes: Indices) -> float:
    """The largest |new − kept·old| in the box, over every row and slice; infinite if any is not finite."""
    last = len(sizes) - 1
    start, end = sizes[last, BOX_START], sizes[last, BOX_END]
    largest = total = 0.0
    for line in range(0, new.shape[2], sizes[last, COUNT]):
        inside = True
        for axis in range(last):
            inside &= sizes[axis, BOX_START] <= line // sizes[axis, STRIDE] % sizes[axis, COUNT] < sizes[axis, BOX_END]
        for row in range(len(new) if inside else 0):
            for n in range(new.shape[1]):
                now, before = new[row, n, line + start : line + end], old[row, n, line + start : line + end]
                for i in range(len(now)):
                    change = abs(now[i] - kept * before[i])
                    largest = change if change > largest else largest
                total += now[0]
    return largest if math.isfinite(total) else math.inf
