"""The interpreter of compiled expressions. An instruction acts on a whole slice, so no request needs numba.

An instruction is its operation, its result's register and three operands: registers, offsets into `numbers`, or counts.
"""

import math

from core.arrays import Array, Indices
from core.compiled import lean_kernel
from core.engines.pde.kernels.differences import difference
from core.engines.pde.kernels.kinks import KINK, sample_piecewise, spread_crossings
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
    frame_of,
)

CONSTANT, TIME, STATE, FIELD, SLOPE, CURVE, SLOPE_OF, STORE = range(8)
LINE, SUM, PRODUCT, QUOTIENT, WHERE, SHARP, SMOOTHED, IMPULSE, DIPOLE = range(8, 17)
POWER, EXP, LOG, SIN, COS, TAN, TANH, NCDF = range(17, 25)

Tape = tuple[Indices, Array]
Tables = tuple[Indices, Array, Array]


@lean_kernel
def run_tape(out: Array, tape: Tape, tables: Tables, first: int, fields: Array, offset: int, registers: Array) -> None:
    """Fill `out[output, k]` for the slices `first + k`, at which the functions read are `fields[row, offset + k]`."""
    code, numbers = tape
    sizes, axes, clock = tables
    for k in range(out.shape[1]):
        moment = clock[first + k]
        for line in range(len(code)):
            op, target, a, b, c = code[line, 0], code[line, 1], code[line, 2], code[line, 3], code[line, 4]
            result = registers[target] if target >= 0 else out[-1 - target, k]
            if op in (CONSTANT, TIME):
                value = numbers[a] if op == CONSTANT else moment[READ_TIME]
                for i in range(len(result)):
                    result[i] = value
            elif op == STATE:
                frame = (frame_of(moment, a, SHIFT), frame_of(moment, a, SCALE))
                _fill_state(result, axes[a, NODE], sizes[a, COUNT], sizes[a, STRIDE], frame)
            elif op <= STORE:
                values = fields[a, offset + k] if op <= CURVE else registers[a]
                if op in (FIELD, STORE):
                    for i in range(len(result)):
                        result[i] = values[i]
                else:
                    factor = 1 / frame_of(moment, b, SCALE)
                    weights = (axes[b, SLOPE_BELOW], axes[b, SLOPE_ABOVE])
                    if op == CURVE:
                        weights, factor = (axes[b, CURVE_BELOW], axes[b, CURVE_ABOVE]), factor * factor
                    difference(result, values, weights, sizes[b, COUNT], sizes[b, STRIDE], factor)
            elif op <= WHERE:
                _combine(result, registers, numbers, (op, a, b, c))
            elif op <= SMOOTHED:
                sample_piecewise(result, registers[a], numbers[b:], c, op == SMOOTHED)
                if op == SMOOTHED:
                    spread_crossings(result, registers[a], numbers[b:], c, KINK, sizes)
            elif op <= DIPOLE:
                for i in range(len(result)):
                    result[i] = 0.0
                spread_crossings(result, registers[a], numbers[b:], c, op - IMPULSE, sizes)
            else:
                _apply(result, registers[a], op, numbers[b])


@lean_kernel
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
def _combine(out: Array, registers: Array, numbers: Array, instruction: tuple[int, int, int, int]) -> None:
    op, a, b, c = instruction
    left = registers[a]
    if op == LINE:
        intercept, slope = numbers[b], numbers[b + 1]
        for i in range(len(out)):
            out[i] = intercept + slope * left[i]
        return
    right = registers[b]
    if op == SUM:
        intercept, left_weight, right_weight = numbers[c], numbers[c + 1], numbers[c + 2]
        for i in range(len(out)):
            out[i] = intercept + left_weight * left[i] + right_weight * right[i]
    elif op == PRODUCT:
        for i in range(len(out)):
            out[i] = left[i] * right[i]
    elif op == QUOTIENT:
        for i in range(len(out)):
            out[i] = left[i] / right[i]
    else:
        otherwise = registers[c]
        for i in range(len(out)):
            # Beside a switch `left` is a fraction, and either branch may be undefined there.
            if left[i] == 1 or (0 < left[i] < 1 and not math.isfinite(otherwise[i])):
                out[i] = right[i]
            elif left[i] == 0 or (0 < left[i] < 1 and not math.isfinite(right[i])):
                out[i] = otherwise[i]
            else:
                out[i] = otherwise[i] + left[i] * (right[i] - otherwise[i])


@lean_kernel
def _apply(out: Array, a: Array, op: int, exponent: float) -> None:
    if op == POWER and exponent == 0.5:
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


@lean_kernel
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
