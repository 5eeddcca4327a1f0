"""Crank–Nicolson on one axis. One factorisation serves every order.

Elimination runs from both ends to the middle, so that two chains of dependent operations overlap.
"""

import math

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.operators import ABOVE, BELOW, DIAGONAL
from core.engines.pde.kernels.tables import IMPLICITNESS, TIME

# Rows of a factorisation: the inverse pivot, and the multiples of the neighbours towards the end and the middle.
_INVERSE, _OUTER, _INNER = range(3)

# Unsigned indices spare the test for negative ones.
_ONE = np.uint64(1)

# What is paid in a run of steps: the amounts, and for each step the row paid at its far end, or −1.
Payments = tuple[Array, Indices]


@lean_kernel
def factorise(factors: Array, operators: Array, clock: Array, first: int) -> None:
    """Factorise 1 − θ·dt·operator for the steps from `first` on. A single operator serves them all."""
    last = np.uint64(factors.shape[2] - 1)
    middle = (last + _ONE) >> _ONE
    # Two steps at a time, since each division waits for the one before it. An odd last step is done twice.
    for k in range(0, len(factors), 2):
        one, other = _system(factors, operators, clock, first, k), _system(factors, operators, clock, first, k + 1)
        left = right = other_left = other_right = 0.0
        for i in range(last - middle):
            left, other_left = _pivot(one, i, BELOW, left), _pivot(other, i, BELOW, other_left)
            right, other_right = _pivot(one, last - i, ABOVE, right), _pivot(other, last - i, ABOVE, other_right)
        if last & _ONE:
            left, other_left = _pivot(one, middle - _ONE, BELOW, left), _pivot(other, middle - _ONE, BELOW, other_left)
        for (factor, operator, dt), ends in ((one, (left, right)), (other, (other_left, other_right))):
            below, above = dt * operator[BELOW, middle], dt * operator[ABOVE, middle]
            inverse = 1 / (1 - dt * operator[DIAGONAL, middle] - below * ends[0] - above * ends[1])
            factor[_INVERSE, middle], factor[_OUTER, middle] = inverse, below * inverse
            factor[_INNER, middle] = above * inverse


@inlined
def _system(factors: Array, operators: Array, clock: Array, first: int, k: int) -> tuple[Array, Array, float]:
    step = min(k, len(factors) - 1)
    dt = clock[first + step, IMPLICITNESS] * abs(clock[first + step + 1, TIME] - clock[first + step, TIME])
    return factors[step], operators[min(step, len(operators) - 1)], dt


@inlined
def _pivot(system: tuple[Array, Array, float], i: int | np.uint64, towards_end: int, carried: float) -> float:
    factor, operator, dt = system
    outer, inner = dt * operator[towards_end, i], dt * operator[BELOW + ABOVE - towards_end, i]
    inverse = 1 / (1 - dt * operator[DIAGONAL, i] - outer * carried)
    factor[_INVERSE, i], factor[_OUTER, i], factor[_INNER, i] = inverse, outer * inverse, inner * inverse
    return inner * inverse


@lean_kernel
def march_line(
    out: Array, steps: tuple[Array, Array, Array], first: int, source: Array, payments: Payments, work: Array
) -> None:
    """Fill `out[first + k]` for each slice k of the source, from the last to the first.

    `work` carries the value and the source of the slice beyond from call to call, and starts as zeros.
    """
    factors, rates, clock = steps
    amounts, paid = payments
    value, earlier, carried, known = work[0], work[1], work[0], work[2]
    for k in range(len(source) - 1, -1, -1):
        if paid[k] >= 0:
            amount = amounts[paid[k]]
            for i in range(len(value)):
                carried[i] = value[i] + amount[i]
            value = carried
        dt = abs(clock[first + k + 1, TIME] - clock[first + k, TIME])
        decay = math.exp(-rates[min(k, len(rates) - 1)] * dt)
        weight = clock[first + k, IMPLICITNESS]
        # With M = 1 − θ·dt·A, the explicit half 1 + (1 − θ)·dt·A is (1 − (1 − θ)·M)/θ, so it needs no product with A.
        kept, near, far = decay / weight, weight * dt, (1 - weight) * dt * decay
        inverse, now, result = factors[k, _INVERSE], source[k], out[first + k]
        for i in range(len(value)):
            known[i] = (kept * value[i] + near * now[i] + far * earlier[i]) * inverse[i]
        _substitute(result, known, factors[k], value, kept - decay)
        value, earlier = result, now
    for i in range(len(value)):
        work[0, i], work[1, i] = value[i], earlier[i]


@inlined
def _substitute(out: Array, known: Array, factor: Array, value: Array, excess: float) -> None:
    """`out` becomes the solution less `excess` times `value`; the loops wait on their chains, so that costs nothing."""
    outer, inner, last = factor[_OUTER], factor[_INNER], np.uint64(len(known) - 1)
    middle = (last + _ONE) >> _ONE
    left = right = 0.0
    for i in range(last - middle):
        known[i] = left = known[i] + outer[i] * left
        known[last - i] = right = known[last - i] + outer[last - i] * right
    if last & _ONE:
        known[middle - _ONE] = left = known[middle - _ONE] + outer[middle - _ONE] * left
    left = right = known[middle] + outer[middle] * left + inner[middle] * right
    out[middle] = left - excess * value[middle]
    for i in range(_ONE, last - middle + _ONE):
        left, right = known[middle - i] + inner[middle - i] * left, known[middle + i] + inner[middle + i] * right
        out[middle - i], out[middle + i] = left - excess * value[middle - i], right - excess * value[middle + i]
    if last & _ONE:
        out[0] = known[0] + inner[0] * left - excess * value[0]
