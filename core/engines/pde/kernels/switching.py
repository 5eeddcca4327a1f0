"""Switching boundaries: where the generator changes branch at time 0. No term is smooth across one.

A derivative along an axis is read from the line of nodes through its point, on the point's side of any boundary.
"""

import numpy as np

from core.arrays import Array
from core.compiled import inlined, kernel, lean_kernel
from core.engines.pde.kernels.reading import STENCIL, cell_of, fill_weights, gather_line, interpolate, stencil_at
from core.engines.pde.kernels.tables import COUNT, NODE, SCALE, SHIFT, STRIDE, Tables, frame_of
from core.engines.pde.kernels.tape import OUTPUTS, REGISTERS, run_tape

# A tape of the arguments of the generator's kinks; and a row for each knot, with the number of its argument.
Kinks = tuple[Array, Array]

# A piece of an axis: its nodes, a point's place among them, the frame's scale, and the number of the first node.
_Line = tuple[Array, float, float, int]

# A rise below this share of the value is rounding, and makes no boundary.
_ROUNDING = 1e-10


@kernel
def read_one_sided(
    terms: Array, clean: Array, kinks: Kinks, tables: Tables, where: tuple[Array, Array], near: int
) -> tuple[Array, Array]:
    """From first slices by order, row and node: figures by order and row together, figure and point; and their spread.

    The sum has its kinks where all terms but the last switch, so at the first `near` points pure derivatives are read
    from one side of there. Values are smooth enough to be read across. The spread, by row and figure, is how much the
    sum's derivatives at the first point depend on the stencil. `where` has the points, and the places on the first
    axis at which the function stops, which nothing is read across.
    """
    points, stops = where
    functions, dimension = terms.reshape(-1, 1, terms.shape[2]), points.shape[1]
    figures = interpolate(functions, tables, points, np.empty(0, np.int64), (stops, 0))
    arguments, spread = _arguments(terms[:-1], clean, kinks[0], tables), np.zeros((terms.shape[1], figures.shape[1]))
    for point in range(near):
        for axis in range(dimension if _switches_near(arguments, kinks[1], tables, points[point]) else 0):
            line = _line(tables, points[point], axis)
            boundaries = crossings(_on_line(arguments, tables, points[point], axis, line), kinks[1])
            if not len(boundaries):
                continue
            values = _on_line(functions, tables, points[point], axis, line)
            fixed = stops[: 0 if axis else len(stops)] - line[3]
            found = _derivatives(values, line, boundaries, fixed)
            for row in range(len(figures)):
                figures[row, 1 + axis, point], figures[row, 1 + dimension + axis, point] = found[row, 1], found[row, 2]
            # Stencils that respect one boundary, or none, differ from that only beside one or between two close ones.
            for number in range(0 if point else len(boundaries) + 1):
                other = _derivatives(values, line, boundaries[number : number + 1], fixed)
                _widen(spread[:, 1 + axis :: dimension], found, other)
    return figures, spread


@lean_kernel
def _switches_near(arguments: Array, knots: Array, tables: Tables, point: Array) -> bool:
    """Whether an argument passes a knot among the nodes around a point. Most do not, and then no line is needed."""
    corner, counts, strides = 0, (1, 1, 1), (0, 0, 0)
    for axis in range(len(point)):
        (nodes, _, _, first), stride = _line(tables, point, axis), tables[0][axis, STRIDE]
        corner += first * stride
        counts, strides = (counts[1], counts[2], len(nodes)), (strides[1], strides[2], stride)
    for number in range(len(knots)):
        argument, above = arguments[int(knots[number, 0]), 0, corner:], 0
        for i in range(counts[0]):
            for j in range(counts[1]):
                for k in range(counts[2]):
                    above += argument[i * strides[0] + j * strides[1] + k] > knots[number, 1]
        if 0 < above < counts[0] * counts[1] * counts[2]:
            return True
    return False


@lean_kernel
def _widen(spread: Array, found: Array, other: Array) -> None:
    """By row and degree: to the gap between two readings of the sum over the orders."""
    for row in range(len(spread)):
        for degree in range(2):
            gap = 0.0
            for term in range(row, len(found), len(spread)):
                gap += other[term, 1 + degree] - found[term, 1 + degree]
            spread[row, degree] = max(spread[row, degree], abs(gap))


@inlined
def _arguments(terms: Array, clean: Array, tape: Array, tables: Tables) -> Array:
    """Those of the kinks, when they read the sum of the terms and then `clean`; and in a last row that sum's value."""
    (orders, rows, nodes), count = terms.shape, int(tape[OUTPUTS])
    fields, arguments = np.zeros((rows + len(clean), 1, nodes)), np.empty((count + 1, 1, nodes))
    for row in range(len(fields)):
        for order in range(orders if row < rows else 1):
            added = terms[order, row] if row < rows else clean[row - rows]
            for i in range(nodes):
                fields[row, 0, i] += added[i]
    run_tape(arguments[:count], tape, tables, 0, fields, 0, np.empty((int(tape[REGISTERS]), nodes)))
    for i in range(nodes):
        arguments[count, 0, i] = fields[0, 0, i]
    return arguments


@kernel
def crossings(arguments: Array, knots: Array) -> Array:
    """Where the arguments pass their knots along a line, counted in cells. Their last row is the value."""
    places, count = np.empty(len(knots) * arguments.shape[1]), 0
    for number in range(len(knots)):
        argument, knot = arguments[int(knots[number, 0])], knots[number, 1]
        for cell in range(len(argument) - 1):
            before, after = argument[cell] - knot, argument[cell + 1] - knot
            if (before > 0) != (after > 0) and abs(after - before) > _ROUNDING * abs(arguments[-1, cell]):
                places[count] = cell - before / (after - before)
                count += 1
    return places[:count]


@inlined
def _line(tables: Tables, point: Array, axis: int) -> _Line:
    """All the nodes that a stencil at the point may read."""
    sizes, axes, clock = tables
    nodes, scale = axes[axis, NODE, : sizes[axis, COUNT]], frame_of(clock[0], axis, SCALE)
    xi = (point[axis] - frame_of(clock[0], axis, SHIFT)) / scale
    cell = cell_of(nodes, xi)
    first = max(cell + 1 - STENCIL, 0)
    return nodes[first : cell + 1 + STENCIL], xi, scale, first


@kernel
def _on_line(functions: Array, tables: Tables, point: Array, axis: int, line: _Line) -> Array:
    """By row and node of the line, interpolated along the other axes."""
    nodes, _, scale, first = line
    if len(point) > 1:
        points = np.empty((len(nodes), len(point)))
        for i in range(len(nodes)):
            for other in range(len(point)):
                points[i, other] = point[other]
            points[i, axis] = frame_of(tables[2][0], axis, SHIFT) + scale * nodes[i]
        functions, first = interpolate(functions, tables, points, np.empty(0, np.int64), (np.empty(0), 0)), 0
    values = np.empty((len(functions), len(nodes)))
    for row in range(len(values)):
        for i in range(len(nodes)):
            values[row, i] = functions[row, 0, first + i]
    return values


@kernel
def _derivatives(values: Array, line: _Line, boundaries: Array, stops: Array) -> Array:
    """By row: the value and its first two derivatives at the line's point, from a stencil that crosses no boundary.

    Where that leaves too few nodes, it still keeps to its side of the `stops`.
    """
    nodes, xi, scale, _ = line
    start, count = stencil_at(nodes, xi, np.concatenate((boundaries, stops)), 0)
    for stop in stops:
        if start < stop < start + count - 1:
            start, count = stencil_at(nodes, xi, stops, 0)
    weights, found = np.empty((3, STENCIL)), np.empty((len(values), 3))
    fill_weights(weights, nodes[start : start + count], xi, scale)
    for row in range(len(values)):
        gather_line(found[row], values[row, start:], weights, count)
    return found
