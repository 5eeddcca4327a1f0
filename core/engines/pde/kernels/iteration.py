"""Picard's iteration of one decoupled equation on a small line, in one call, since Python would cost the most.

It calls the same kernels in the same sequence as `Marcher` does, so both give the same numbers.
"""

import math

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, kernel
from core.engines.pde.kernels.convergence import UNDECIDED, Goal, largest_change, settled_order
from core.engines.pde.kernels.line import factorise, march_line
from core.engines.pde.kernels.operators import BANDS, fill_operators
from core.engines.pde.kernels.tables import COUNT, Tables
from core.engines.pde.kernels.tape import BLOCK_NODES, LENGTH, REGISTERS, run_tape


@kernel
def iterate_line(
    tapes: Array, due: Indices, tables: Tables, known: tuple[Array, Array], goal: Goal, options: tuple[int, bool]
) -> tuple[Array, Array, Array, Array]:
    """Order 0 if it was computed, the last iterate, the first slice of each new increment, and all the changes.

    `tapes` has the coefficients, the coupon, the source and each payment; those are `due` at these slices.
    `known` has the last iterate with any clean value under it, and the changes so far; both are empty at first.
    `options` are the order at which to stop even short of the goal, and whether all steps are alike.
    """
    (sizes, _, clock), (start, earlier), (highest, steady) = tables, known, options
    slices, nodes = len(clock) - 1, sizes[0, COUNT]
    at, most = 0, 0
    while at < len(tapes):
        at, most = at + int(tapes[at + LENGTH]), max(most, int(tapes[at + REGISTERS]))
    registers = np.empty((most, max(BLOCK_NODES // nodes, 1) * nodes))
    coupon = tapes[int(tapes[LENGTH]) :]
    generator = coupon[int(coupon[LENGTH]) :]

    count = 1 if steady else slices
    coefficients = np.empty((3, min(count + 1, slices), nodes))
    run_tape(coefficients, tapes, tables, 0, start, 0, registers)
    operators, rates, factors = np.empty((count, BANDS, nodes)), np.empty(count), np.empty((slices, BANDS, nodes))
    fill_operators(operators, rates, coefficients, tables, 0, False)
    factorise(factors, operators, clock, 0)

    amounts, paid = np.empty((len(due), nodes)), np.empty(slices, np.int64)
    for n in range(slices):
        paid[n] = -1
    payment = generator
    for row in range(len(due)):
        payment, paid[due[row] - 1] = payment[int(payment[LENGTH]) :], row
        run_tape(amounts[row].reshape(1, 1, nodes), payment, tables, due[row], start, 0, registers)

    shape = (max(len(start), 1), slices, nodes)
    source, last, spare, first = np.empty((1, slices, nodes)), start, start, start[:0]
    increments, changes, work = np.empty((highest + 1, 1, nodes)), np.empty(highest + 1), np.empty((3, nodes))
    order = len(earlier)
    for k in range(order):
        changes[k] = earlier[k]
    while order <= highest and settled_order(changes[:order], goal) == UNDECIDED:
        # Neither what was given nor order 0 may be overwritten.
        new = spare if order > max(len(earlier), 1) + 1 else _with_clean(np.empty(shape), start)
        run_tape(source, generator if order else coupon, tables, 0, last, 0, registers)
        for i in range(nodes):
            work[0, i] = work[1, i] = 0.0
        march_line(new[0], (factors, rates, clock), 0, source[0], (amounts, paid), work)
        old, kept = (last, 1.0) if order else (new, 0.0)
        changes[order] = largest_change(new[:1], old[:1], kept, sizes)
        if order and not math.isfinite(changes[order]):
            break
        for i in range(nodes):
            increments[order, 0, i] = new[0, 0, i] - kept * old[0, 0, i]
        first = first if order else new
        spare, last, order = last, new, order + 1
    return first, last[:1], increments[len(earlier) : order].copy(), changes[:order]


@inlined
def _with_clean(function: Array, start: Array) -> Array:
    for n in range(function.shape[1] if len(start) > 1 else 0):
        for i in range(function.shape[2]):
            function[1, n, i] = start[1, n, i]
    return function
