"""Crank–Nicolson on one axis. One factorisation serves every order.

Elimination runs from both ends to the middle, so that two chains of dependent operations overlap.
"""

import math

from core.arrays import Array, Indices
from core.compiled import lean_kernel
from core.engines.pde.kernels.operators import ABOVE, BELOW, DIAGONAL
from core.engines.pde.kernels.tables import IMPLICITNESS, TIME

# Rows of a factorisation: the inverse pivot, and the multiples of the neighbours towards the end and the middle.
_INVERSE, _OUTER, _INNER = range(3)

# What is paid in a run of steps: the amounts, and for each step the row paid at its far end, or −1.
Payments = tuple[Array, Indices]


@lean_kernel
def factorise(factors: Array, operators: Array, clock: Array, first: int) -> None:
    """Factorise 1 − θ·dt·operator for the steps from `first` on. A single operator serves them all."""
    last = factors.shape[2] - 1
    middle = (last + 1) // 2
    for k in range(len(factors)):
        operator, factor = operators[min(k, len(operators) - 1)], factors[k]
        below, diagonal, above = operator[BELOW], operator[DIAGONAL], operator[ABOVE]
        inverse, outer, inner = factor[_INVERSE], factor[_OUTER], factor[_INNER]
        dt = clock[first + k, IMPLICITNESS] * abs(clock[first + k + 1, TIME] - clock[first + k, TIME])
        left = right = 0.0
        for i in range(middle):
            inverse[i] = 1 / (1 - dt * diagonal[i] - dt * below[i] * left)
            outer[i] = dt * below[i] * inverse[i]
            inner[i] = left = dt * above[i] * inverse[i]
            j = last - i
            if j > middle:
                inverse[j] = 1 / (1 - dt * diagonal[j] - dt * above[j] * right)
                outer[j] = dt * above[j] * inverse[j]
                inner[j] = right = dt * below[j] * inverse[j]
        inverse[middle] = 1 / (1 - dt * (diagonal[middle] + below[middle] * left + above[middle] * right))
        outer[middle] = dt * below[middle] * inverse[middle]
        inner[middle] = dt * above[middle] * inverse[middle]


@lean_kernel
def march_line(
    out: Array, steps: tuple[Array, Array, Array], first: int, source: Array, payments: Payments, work: Array
) -> None:
    """Fill `out[first + k]` for each slice k of the source, from the last to the first.

    `work` carries the value and the source of the slice beyond from call to call, and starts as zeros.
    """
    factors, rates, clock = steps
    amounts, paid = payments
    value, earlier, known = work[0], work[1], work[2]
    for k in range(len(source) - 1, -1, -1):
        if paid[k] >= 0:
            amount = amounts[paid[k]]
            for i in range(len(value)):
                value[i] += amount[i]
        dt = abs(clock[first + k + 1, TIME] - clock[first + k, TIME])
        decay = math.exp(-rates[min(k, len(rates) - 1)] * dt)
        weight = clock[first + k, IMPLICITNESS]
        # With M = 1 − θ·dt·A, the explicit half 1 + (1 − θ)·dt·A is (1 − (1 − θ)·M)/θ, so it needs no product with A.
        kept, near, far = decay / weight, weight * dt, (1 - weight) * dt * decay
        inverse, now, result = factors[k, _INVERSE], source[k], out[first + k]
        for i in range(len(value)):
            known[i] = (kept * value[i] + near * now[i] + far * earlier[i]) * inverse[i]
            earlier[i] = now[i]
        _substitute(known, factors[k, _OUTER], factors[k, _INNER])
        for i in range(len(value)):
            value[i] = result[i] = known[i] - (kept - decay) * value[i]


@lean_kernel
def _substitute(known: Array, outer: Array, inner: Array) -> None:
    last = len(known) - 1
    middle = (last + 1) // 2
    left = right = 0.0
    for i in range(last - middle):
        known[i] = left = known[i] + outer[i] * left
        known[last - i] = right = known[last - i] + outer[last - i] * right
    if last % 2:
        known[middle - 1] = left = known[middle - 1] + outer[middle - 1] * left
    known[middle] = left = right = known[middle] + outer[middle] * left + inner[middle] * right
    for i in range(1, last - middle + 1):
        known[middle - i] = left = known[middle - i] + inner[middle - i] * left
        known[middle + i] = right = known[middle + i] + inner[middle + i] * right
    if last % 2:
        known[0] += inner[0] * left
