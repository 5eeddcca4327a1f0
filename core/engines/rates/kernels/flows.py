"""The cash flows as the kernels read them, and what several of those compute."""

import math
from typing import NamedTuple

import numpy as np

from core.analysis.flow_values import Exercise
from core.analysis.short_rate import Instants
from core.arrays import Array, Indices
from core.compiled import inlined
from core.kernels.normal import density, smaller_tail

# What a kernel is given in place of an array by row and sample, or of sums by flow, that it is not to use.
NO_ARRAY, NO_SUMS = np.empty((0, 0)), np.empty(0)


class FlowTable(NamedTuple):
    """The arrays of `FlowValues`, with each flow's `place` among the growing ones, or −1.

    A flow counts in the rows up to its `last`, and in that one by its `share`.
    """

    value: Array
    loading: Array
    life: Array
    option: Indices
    place: Indices
    step: Array
    opens: Instants
    closes: Instants
    exercise: Exercise
    last: Indices
    share: Array


class Target(NamedTuple):
    """Where the values of flows go: into the `values` and any `slopes` in z, by row and sample.

    If there are `weights` of that shape, each flow's weighted values go into its entry of the `sums` instead, and any
    `slopes` are the weights of its slopes.
    """

    values: Array
    slopes: Array
    weights: Array
    sums: Array


@inlined
def deposit(target: Target, row: int, flow: int, values: Array, loading: float) -> None:
    if len(target.weights):
        weights, total = target.weights[row], 0.0
        for j in range(len(values)):
            total += weights[j] * values[j]
        if len(target.slopes):
            weights = target.slopes[row]
            for j in range(len(values)):
                total += loading * weights[j] * values[j]
        target.sums[flow] += total
        return
    out = target.values[row]
    for j in range(len(values)):
        out[j] += values[j]
    if len(target.slopes):
        out = target.slopes[row]
        for j in range(len(values)):
            out[j] += loading * values[j]


@inlined
def value_in(flows: FlowTable, flow: int, row: int) -> float:
    return float(flows.value[flow] * (flows.share[flow] if row == flows.last[flow] else 1.0))


@inlined
def lost_loading(flows: FlowTable, place: int, rows: Instants, row: int) -> tuple[float, float, float]:
    """k, ∫k dζ and ∫k² dζ at a row, where k is what a flow has lost of its loading as its rate is set."""
    opens, closes, step, at_start = flows.opens, flows.closes, flows.step[place], flows.opens.loading[place]
    is_set = closes.time[place] <= rows.time[row]
    variance = closes.variance[place] if is_set else rows.variance[row]
    first = (closes.first[place] if is_set else rows.first[row]) - opens.first[place]
    second = closes.second[place] if is_set else rows.second[row]
    during, after = variance - opens.variance[place], rows.variance[row] - variance
    square = second - opens.second[place] - at_start * (2 * first - at_start * during)
    lost = step if is_set else rows.loading[row] - at_start
    return lost, first - at_start * during + step * after, square + step * step * after


@inlined
def exercise_line(flows: FlowTable, flow: int, variance: float, lost: float) -> tuple[float, float, float]:
    """a and b such that Φ(a·z + b) is the chance of exercise given z, under the flow's own measure; and the deviation
    of the state at the expiry given z. After the expiry, `lost` is the flow's ∫k dζ."""
    option = flows.option[flow]
    at_expiry, boundary = flows.exercise.variance[option], flows.exercise.boundary[option]
    weight = min(at_expiry / variance, 1.0)
    left = at_expiry - variance if at_expiry >= variance else at_expiry * (1 - weight)
    shift = flows.loading[flow] * left if at_expiry >= variance else weight * lost
    deviation = math.sqrt(left + 1e-14 * variance)
    scale = flows.exercise.direction[option] / deviation
    return scale * weight, scale * (shift - boundary), deviation


@inlined
def normal_law(d: float) -> tuple[float, float]:
    """Φ(d) and φ(d)."""
    height = density(d)
    tail = smaller_tail(d, height)
    return 1 - tail if d > 0 else tail, height
