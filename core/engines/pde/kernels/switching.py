"""Switching boundaries on a line: where the generator changes branch at time 0. No term is smooth across one."""

import numpy as np

from core.arrays import Array
from core.compiled import kernel
from core.engines.pde.kernels.reading import interpolate
from core.engines.pde.kernels.tables import Tables
from core.engines.pde.kernels.tape import OUTPUTS, REGISTERS, run_tape

# A tape of the arguments of the generator's kinks; and a row for each knot, with the number of its argument.
Kinks = tuple[Array, Array]

# A rise below this share of the value is rounding, and makes no boundary.
_ROUNDING = 1e-10


@kernel
def switching_boundaries(terms: Array, clean: Array, kinks: Kinks, tables: Tables) -> Array:
    """Counted in cells, when the generator reads the sum of these first slices, by order and row, and then `clean`."""
    (tape, knots), (orders, rows, nodes) = kinks, terms.shape
    fields = np.zeros((rows + len(clean), 1, nodes))
    for row in range(len(fields)):
        for order in range(orders if row < rows else 1):
            added = terms[order, row] if row < rows else clean[row - rows]
            for i in range(nodes):
                fields[row, 0, i] += added[i]
    arguments = np.empty((int(tape[OUTPUTS]), 1, nodes))
    run_tape(arguments, tape, tables, 0, fields, 0, np.empty((int(tape[REGISTERS]), nodes)))
    places, count = np.empty(len(knots) * nodes), 0
    for number in range(len(knots)):
        argument, knot = arguments[int(knots[number, 0]), 0], knots[number, 1]
        for cell in range(nodes - 1):
            before, after = argument[cell] - knot, argument[cell + 1] - knot
            if (before > 0) != (after > 0) and abs(after - before) > _ROUNDING * abs(fields[0, 0, cell]):
                places[count] = cell - before / (after - before)
                count += 1
    return places[:count].copy()


@kernel
def read_increments(increments: Array, clean: Array, kinks: Kinks, tables: Tables, points: Array, near: int) -> Array:
    """An iteration's figures by order and row together, figure and point.

    The sum has its kinks where the iterate before it switches, so at the first `near` points derivatives are read from
    one side of there. Values are smooth enough to be read across.
    """
    functions, slices = increments.reshape(-1, 1, increments.shape[2]), np.empty(0, np.int64)
    boundaries = switching_boundaries(increments[:-1], clean, kinks, tables)
    figures = interpolate(functions, tables, points, slices, (boundaries[:0], 0))
    if len(boundaries):
        one_sided = interpolate(functions, tables, points[:near], slices, (boundaries, 0))
        for row in range(len(figures)):
            for point in range(near):
                figures[row, 1, point], figures[row, 2, point] = one_sided[row, 1, point], one_sided[row, 2, point]
    return figures


@kernel
def stencil_spread(terms: Array, clean: Array, kinks: Kinks, tables: Tables, points: Array) -> Array:
    """By row and figure: how much the sum's derivatives at the first point depend on the stencil that reads them.

    The last term has its kinks where the sum of the others switches. The reading that respects every such boundary is
    compared with those that respect one or none. They differ only beside a boundary, or between two close ones.
    """
    (orders, rows, nodes), slices, start = terms.shape, np.empty(0, np.int64), points[:1]
    boundaries, spread = switching_boundaries(terms[:-1], clean, kinks, tables), np.zeros((rows, 3))
    if not len(boundaries):
        return spread
    total = np.zeros((rows, 1, nodes))
    for order in range(orders):
        for row in range(rows):
            for i in range(nodes):
                total[row, 0, i] += terms[order, row, i]
    best = interpolate(total, tables, start, slices, (boundaries, 0))
    for number in range(len(boundaries) + 1):
        other = interpolate(total, tables, start, slices, (boundaries[number : number + 1], 0))
        for row in range(rows):
            for figure in range(1, 3):
                spread[row, figure] = max(spread[row, figure], abs(other[row, figure, 0] - best[row, figure, 0]))
    return spread
