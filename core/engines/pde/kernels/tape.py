"""The interpreter of compiled expressions. An instruction acts on whole slices, so no request needs numba.

A tape is a flat array: a header, then instructions. An instruction has its length, its operation, its result, three
operands and then its numbers. A result or an operand is a register; a negative result is an output, and a negative
operand a row of the functions read. Tapes may follow one another in one array.
"""

import math

from core.arrays import Array
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.differences import difference
from core.engines.pde.kernels.kinks import DIPOLES, IMPULSES, KINKS, sample_piecewise, spread_crossings
from core.engines.pde.kernels.tables import (
    COUNT,
    CURVE_ABOVE,
    CURVE_BELOW,
    NODE,
    READ_TIME,
    SCALE,
    SHIFT,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    STRIDE,
    Tables,
    frame_of,
)

LENGTH, REGISTERS, OUTPUTS, HEADER = range(4)
INSTRUCTION = 6

CONSTANT, TIME, STATE, SLOPE, CURVE = range(5)
LINE, SUM, PRODUCT, QUOTIENT, WHERE = range(5, 10)
SHARP, SMOOTHED, IMPULSE, DIPOLE = range(10, 14)
POWER, EXP, LOG, SIN, COS, TAN, TANH, NCDF = range(14, 22)

# Short slices are taken several at a time, up to this many nodes: few enough to stay in the fastest cache.
BLOCK_NODES = 640


@lean_kernel
def run_tape(out: Array, tape: Array, tables: Tables, first: int, fields: Array, offset: int, registers: Array) -> None:
    """Fill `out[output, k]` for the slices `first + k`, at which the functions read are `fields[row, offset + k]`."""
    outputs, count, nodes = out.shape
    flat, rows = out.reshape(outputs, count * nodes), fields.reshape(len(fields), fields.shape[1] * nodes)
    block = registers.shape[1] // nodes
    for k in range(0, count, block):
        size, start = min(block, count - k) * nodes, (offset + k) * nodes
        at = HEADER
        while at < tape[LENGTH]:
            op, target, numbers = int(tape[at + 1]), int(tape[at + 2]), tape[at + INSTRUCTION :]
            a, b, c = int(tape[at + 3]), int(tape[at + 4]), int(tape[at + 5])
            at += int(tape[at])
            result = registers[target, :size] if target >= 0 else flat[-1 - target, k * nodes : k * nodes + size]
            left = _operand(a, registers, rows, start, size)
            if op <= CURVE:
                _on_slices(result, left, (op, b, first + k, nodes), numbers, tables)
            elif op <= WHERE:
                right, third = _operand(b, registers, rows, start, size), _operand(c, registers, rows, start, size)
                _combine(result, (left, right, third), op, numbers)
            elif op <= SMOOTHED:
                sample_piecewise(result, left, numbers, c, op == SMOOTHED, tables[0])
                if op == SMOOTHED:
                    spread_crossings(result, left, numbers, c, KINKS, tables[0])
            elif op <= DIPOLE:
                for i in range(size):
                    result[i] = 0.0
                spread_crossings(result, left, numbers, c, IMPULSES if op == IMPULSE else DIPOLES, tables[0])
            else:
                _apply(result, left, op, numbers)


@inlined
def _operand(number: int, registers: Array, rows: Array, start: int, size: int) -> Array:
    return registers[number, :size] if number >= 0 else rows[-1 - number, start : start + size]


@inlined
def _on_slices(out: Array, values: Array, what: tuple[int, int, int, int], numbers: Array, tables: Tables) -> None:
    """The operations that depend on the time of a slice."""
    op, axis, first, nodes = what
    sizes, axes, clock = tables
    count, stride = sizes[axis, COUNT], sizes[axis, STRIDE]
    for k in range(len(out) // nodes):
        result, moment = out[k * nodes : (k + 1) * nodes], clock[first + k]
        scale = frame_of(moment, axis, SCALE)
        if op <= TIME:
            value = numbers[0] if op == CONSTANT else moment[READ_TIME]
            for i in range(nodes):
                result[i] = value
        elif op == STATE:
            _fill_state(result, axes[axis, NODE], count, stride, (frame_of(moment, axis, SHIFT), scale))
        else:
            weights, factor = (axes[axis, SLOPE_BELOW], axes[axis, SLOPE_ABOVE]), 1 / scale
            if op == CURVE:
                weights, factor = (axes[axis, CURVE_BELOW], axes[axis, CURVE_ABOVE]), factor * factor
            difference(result, values[k * nodes :], weights, count, stride, factor)


@inlined
def _fill_state(out: Array, nodes: Array, count: int, stride: int, frame: tuple[float, float]) -> None:
    shift, scale = frame
    for start in range(0, len(out), count * stride):
        block = out[start:]
        if stride == 1:
            for j in range(count):
                block[j] = shift + scale * nodes[j]
        else:
            for j in range(count):
                run = block[j * stride :]
                for k in range(stride):
                    run[k] = shift + scale * nodes[j]


@lean_kernel
def _combine(out: Array, operands: tuple[Array, Array, Array], op: int, numbers: Array) -> None:
    left, right, otherwise = operands
    if op == LINE:
        intercept, slope = numbers[0], numbers[1]
        for i in range(len(out)):
            out[i] = intercept + slope * left[i]
    elif op == SUM:
        intercept, left_weight, right_weight = numbers[0], numbers[1], numbers[2]
        for i in range(len(out)):
            out[i] = intercept + left_weight * left[i] + right_weight * right[i]
    elif op == PRODUCT:
        for i in range(len(out)):
            out[i] = left[i] * right[i]
    elif op == QUOTIENT:
        for i in range(len(out)):
            out[i] = left[i] / right[i]
    else:
        for i in range(len(out)):
            # Beside a switch `left` is a fraction, and either branch may be undefined there.
            if left[i] == 1 or (abs(left[i]) > 0 and abs(left[i] - 0.5) < 1 and not math.isfinite(otherwise[i])):
                out[i] = right[i]
            elif left[i] == 0 or (abs(left[i] - 0.5) < 1 and not math.isfinite(right[i])):
                out[i] = otherwise[i]
            else:
                out[i] = otherwise[i] + left[i] * (right[i] - otherwise[i])


@lean_kernel
def _apply(out: Array, a: Array, op: int, numbers: Array) -> None:
    exponent = numbers[0] if op == POWER else 0.0
    if exponent == 0.5:
        for i in range(len(out)):
            out[i] = math.sqrt(a[i])
        return
    previous = value = math.nan
    for i in range(len(out)):
        # A function of time, or of a slower axis, is the same over long runs.
        if a[i] != previous:
            previous = a[i]
            value = _function(previous, op, exponent)
        out[i] = value


@inlined
def _function(a: float, op: int, exponent: float) -> float:
    if op == POWER:
        return a**exponent
    if op == EXP:
        return math.exp(a)
    if op == LOG:
        return math.log(a)
    if op == SIN:
        return math.sin(a)
    if op == COS:
        return math.cos(a)
    if op == TAN:
        return math.tan(a)
    if op == TANH:
        return math.tanh(a)
    return math.erfc(-a / math.sqrt(2)) / 2
