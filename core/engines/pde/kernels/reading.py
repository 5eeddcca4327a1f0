"""Functions on a mesh, read between its nodes."""

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel
from core.engines.pde.kernels.tables import COUNT, NODE, SCALE, SHIFT, STRIDE, Tables, frame_of

STENCIL, _SHORTEST_STENCIL = 6, 4

# Switching boundaries on the first axis, in cells, which no stencil crosses; and how many nodes beside each it skips.
Boundaries = tuple[Array, int]

_Triple = tuple[int, int, int]


@kernel
def interpolate(functions: Array, tables: Tables, points: Array, slices: Indices, boundaries: Boundaries) -> Array:
    """By row, figure and point: the value, the first derivatives in x, the pure second ones and then the mixed ones.

    They are those of Lagrange polynomials. `slices` has the slice of each point, or is empty for slice 0.
    """
    dimension = len(tables[0])
    figures = (dimension + 1) * (dimension + 2) // 2
    out, weights = np.empty((len(functions), figures, len(points))), np.empty((3, 3, STENCIL))
    _fill_figures(out, functions, tables, (points, slices, boundaries), weights)
    return out


@lean_kernel
def _fill_figures(
    out: Array, functions: Array, tables: Tables, where: tuple[Array, Indices, Boundaries], weights: Array
) -> None:
    sizes, axes, clock = tables
    points, slices, (boundaries, gap) = where
    dimension = len(sizes)
    for point in range(len(points)):
        n = slices[point] if len(slices) else 0
        corner, counts, strides = 0, (1, 1, 1), (0, 0, 0)
        for axis in range(dimension):
            moment = clock[n]
            scale = frame_of(moment, axis, SCALE)
            xi = (points[point, axis] - frame_of(moment, axis, SHIFT)) / scale
            nodes = axes[axis, NODE, : sizes[axis, COUNT]]
            start, count = stencil_at(nodes, xi, boundaries[: 0 if axis else len(boundaries)], gap)
            fill_weights(weights[axis], nodes[start : start + count], xi, scale)
            corner += start * sizes[axis, STRIDE]
            counts = (counts[1], counts[2], count)
            strides = (strides[1], strides[2], sizes[axis, STRIDE])
        for row in range(len(functions)):
            if dimension == 1:
                gather_line(out[row, :, point], functions[row, n, corner:], weights[0], counts[2])
            else:
                _gather(out[row, :, point], functions[row, n, corner:], weights, (counts, strides), dimension)


@inlined
def gather_line(out: Array, values: Array, weights: Array, count: int) -> None:
    """The value and its first two derivatives along one axis."""
    value = slope = curve = 0.0
    for k in range(1, count):
        rise = values[k] - values[0]
        value, slope, curve = value + weights[0, k] * rise, slope + weights[1, k] * rise, curve + weights[2, k] * rise
    out[0], out[1], out[2] = values[0] + value, slope, curve


@inlined
def _gather(out: Array, values: Array, weights: Array, stencil: tuple[_Triple, _Triple], dimension: int) -> None:
    counts, strides = stencil
    for figure in range(len(out)):
        # The axes are pushed to the right of three places.
        first = weights[0, _degree(figure, 0, dimension)]
        second = weights[dimension - 2, _degree(figure, dimension - 2, dimension)]
        third = weights[dimension - 1, _degree(figure, dimension - 1, dimension)]
        total = 0.0
        for i in range(counts[0]):
            for j in range(counts[1]):
                outer = (first[i] if dimension > 2 else 1.0) * second[j]
                for k in range(counts[2]):
                    # Differences from one node keep a constant exact, and its derivatives zero.
                    total += outer * third[k] * (values[i * strides[0] + j * strides[1] + k * strides[2]] - values[0])
        out[figure] = total + values[0] if figure == 0 else total


@inlined
def _degree(figure: int, axis: int, dimension: int) -> int:
    """How often a figure is differentiated along an axis. The mixed ones are on the axes 01, 02 and 12."""
    if figure > 2 * dimension:
        return int(axis != 2 * dimension + 3 - figure)
    return (figure + dimension - 1) // dimension if axis == (figure - 1) % dimension else 0


@inlined
def cell_of(nodes: Array, xi: float) -> int:
    """The cell that holds a place, or the nearest."""
    cell, high = 0, len(nodes) - 1
    while high - cell > 1:
        middle = (cell + high) // 2
        if (nodes[middle] <= xi) == (nodes[0] < nodes[1]):
            cell = middle
        else:
            high = middle
    return cell


@lean_kernel
def stencil_at(nodes: Array, xi: float, boundaries: Array, gap: int) -> tuple[int, int]:
    """The first node and the count. It is centred after all where the boundaries leave too few nodes."""
    cell = cell_of(nodes, xi)
    place = cell + (xi - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
    start = max(0, min(cell + 1 - STENCIL // 2, len(nodes) - STENCIL))
    low, high = 0, len(nodes)
    for boundary in boundaries:
        if boundary < place:
            low = max(low, int(boundary) + 1 + gap)
        else:
            high = min(high, int(boundary) + 1 - gap)
    if high - low < _SHORTEST_STENCIL:
        return start, min(STENCIL, len(nodes))
    count = min(STENCIL, high - low)
    return max(low, min(start, high - count)), count


@inlined
def fill_weights(weights: Array, nodes: Array, xi: float, scale: float) -> None:
    """Those of the value and its first two derivatives, by degree and node."""
    for j in range(len(nodes)):
        value, slope, curve = 1.0, 0.0, 0.0
        for other in range(len(nodes)):
            if other != j:
                rate = 1 / (nodes[j] - nodes[other])
                factor = (xi - nodes[other]) * rate
                value, slope, curve = value * factor, slope * factor + value * rate, curve * factor + 2 * slope * rate
        weights[0, j], weights[1, j], weights[2, j] = value, slope / scale, curve / scale**2
