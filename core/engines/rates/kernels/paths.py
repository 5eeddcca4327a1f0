"""Loops along simulated paths: flows that remember the path, a square-root process, and the discounted future."""

import math
from typing import NamedTuple

import numpy as np

from core.analysis.short_rate import Instants
from core.arrays import Array, Indices
from core.compiled import kernel, lean_kernel
from core.engines.rates.kernels.flows import FlowTable, Target, deposit, lost_loading, normal_law, value_in
from core.kernels.elementary import exp, log

# The squared coefficient of variation at which Andersen's scheme turns from its quadratic to its exponential branch.
_SWITCH = 1.5


class Marks(NamedTuple):
    """The steps of the paths at which the rows lie, the growing flows' rates open and close, and the options expire."""

    rows: Indices
    opens: Indices
    closes: Indices
    expiries: Indices


@kernel
def add_remembered(
    target: Target,
    flows: FlowTable,
    chosen: Indices,
    firsts: Indices,
    rows: Instants,
    marks: Marks,
    z: Array,
    integral: Array,
) -> None:
    """Each chosen flow from its first row on, given z and ∫H dz by step and path. Its option, if any, has expired."""
    count = z.shape[1]
    values = np.empty(count)
    for k in range(len(chosen)):
        flow = chosen[k]
        place, option, loading = flows.place[flow], flows.option[flow], flows.loading[flow]
        for row in range(firsts[k], flows.last[flow] + 1):
            now, value, lost = z[marks.rows[row]], value_in(flows, flow, row), 0.0
            drift = loading * loading * rows.variance[row] / 2
            for j in range(count):
                values[j] = loading * now[j] - drift
            if place >= 0 and flows.opens.time[place] < rows.time[row]:
                lost, first, second = lost_loading(flows, place, rows, row)
                opened, closed = marks.opens[place], min(marks.closes[place], marks.rows[row])
                step, at_start, drift = flows.step[place], flows.opens.loading[place], second / 2 - loading * first
                later, earlier, gained, before = z[closed], z[opened], integral[closed], integral[opened]
                for j in range(count):
                    values[j] -= step * (now[j] - later[j]) + drift
                for j in range(count if closed > opened else 0):
                    values[j] -= gained[j] - before[j] - at_start * (later[j] - earlier[j])
            for j in range(count):
                values[j] = value * exp(values[j])
            if option >= 0:
                at_expiry, boundary = z[marks.expiries[option]], flows.exercise.boundary[option]
                direction = flows.exercise.direction[option]
                for j in range(count):
                    values[j] = values[j] if direction * (at_expiry[j] - boundary) > 0 else 0.0
            deposit(target, row, flow, values, loading - lost)


@lean_kernel
def step_square_root(out: Array, normals: Array, lengths: Array, coefficients: tuple[float, float, float]) -> None:
    """dy = (inflow − speed·y) dt + volatility·√y dW from `out[0]`, by Andersen's quadratic-exponential scheme."""
    inflow, speed, volatility = coefficients
    for step in range(len(lengths)):
        kept = math.exp(-speed * lengths[step])
        span = -math.expm1(-speed * lengths[step]) / speed if speed else lengths[step]
        earlier, later, draws = out[step], out[step + 1], normals[step]
        for j in range(len(draws)):
            mean = earlier[j] * kept + inflow * span
            variance = volatility * volatility * span * (earlier[j] * kept + inflow * span / 2)
            ratio = max(variance / (mean * mean + 1e-300), 1e-30)
            inverse = 2 / min(ratio, _SWITCH)
            square = inverse - 1 + math.sqrt(inverse * (inverse - 1))
            quadratic = (math.sqrt(square) + draws[j]) ** 2 / (1 + square)
            moved = 2 / (ratio + 1)
            exponential = max(log(moved / normal_law(-draws[j])[0]), 0.0) / moved
            later[j] = mean * (quadratic if ratio <= _SWITCH else exponential)


@lean_kernel
def accumulate(out: Array, totals: Array, sources: Array, slopes: Array, discounts: Array, lengths: Array) -> None:
    """What is still to come on each path of source + slope × that very amount: at each row, and in total."""
    for j in range(len(totals)):
        totals[j] = 0.0
    for row in range(len(out) - 1, -1, -1):
        length, future, source, slope, discount = lengths[row], out[row], sources[row], slopes[row], discounts[row]
        for j in range(len(totals)):
            future[j] = (totals[j] / discount[j] + length / 2 * source[j]) / (1 - length / 2 * slope[j])
            totals[j] += length * discount[j] * (source[j] + slope[j] * future[j])
