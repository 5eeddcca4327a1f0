"""Rates that are set but not yet paid, projected on the state.

Given z, such flows have a known mean, and what is left of them is nearly normal. If K is the sum of their values times
the loadings that they have lost, that residual has the variance ∫K² dζ − (∫K dζ)²/ζ, and its covariance with an
earlier z is that z's variance times ∫K dζ/ζ. K is linear in H between the events at which a rate opens or closes.
"""

import math
from typing import NamedTuple

import numpy as np

from core.analysis.short_rate import Instants
from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel
from core.engines.rates.kernels.flows import FlowTable, exercise_line, lost_loading, normal_law, value_in
from core.engines.rates.kernels.series import add_powers, weighted_powers
from core.kernels.elementary import exp

# The figures of a residual, in units of the numeraire:
# - VARIANCE, and ROUGHNESS, the part of a variance that stands for how far it is from normal;
# - DRIFT and CONVEXITY, the first two derivatives of its mean in an earlier z;
# - SET, what the mean's slope in z owes to rates that can no longer move;
# - LAG, ∫K dζ with each flow weighted by its time to payment, and LIFE, the mean of those times.
VARIANCE, ROUGHNESS, DRIFT, CONVEXITY, SET, LAG, LIFE, FIGURES = range(8)

# Running sums by sample: K = _LEVEL + _SLOPE·H, and the integrals of K, H·K and K².
_LEVEL, _SLOPE, _OF_K, _OF_HK, _OF_SQUARE, _CHANCE, _SUMS = range(7)


class Events(NamedTuple):
    """In rising order of time: the flow whose rate opens or, if `is_closing`, stops compounding."""

    at: Instants
    flow: Indices
    is_closing: Indices


class Projection(NamedTuple):
    """The `figures` by kind, row and sample, and the `moments` of the means. Caplets' means are not among those.

    With `sums` by flow, it is transposed. Both then hold weights, of which VARIANCE's and DRIFT's are read.
    """

    figures: Array
    moments: Array
    sums: Array


@kernel
def project_pending(out: Projection, flows: FlowTable, events: Events, rows: Instants, z: Array) -> None:
    """A flow that has an option is a caplet's. Where none is pending one sample stands for all, but for a factor."""
    live, count, following = np.empty(len(events.flow), np.int64), 0, 0
    sums, shape = np.empty((_SUMS, z.shape[1])), np.empty(z.shape[1])
    figures = np.empty((FIGURES, z.shape[1]))
    for row in range(len(z)):
        while following < len(live) and events.at.time[following] < rows.time[row]:
            live[count], count, following = following, count + 1, following + 1
        kept, width = 0, 1
        for k in range(count):
            if flows.last[events.flow[live[k]]] >= row:
                width = z.shape[1] if flows.option[events.flow[live[k]]] >= 0 else width
                live[kept], kept = live[k], kept + 1
        if not (count := kept):
            continue
        figures[:] = 0.0
        loading = _sweep(figures, sums, out, flows, (events, live[:count]), rows, row, z[row, :width], figures[:0])
        for j in range(len(shape)):
            shape[j] = exp(loading * (z[row, j] - loading * rows.variance[row] / 2))
        if len(out.sums):
            _gather_weights(figures, sums, out.figures[:, row], shape, width)
            _sweep(figures[:0], sums, out, flows, (events, live[:count]), rows, row, z[row, :width], figures)
            continue
        for kind in range(FIGURES):
            power = 2 if kind <= ROUGHNESS else 0 if kind == LIFE else 1
            for j in range(len(shape)):
                factor = shape[j] * shape[j] if power == 2 else shape[j] if power else 1.0
                out.figures[kind, row, j] = factor * figures[kind, j if width > 1 else 0]


@lean_kernel
def _sweep(
    figures: Array,
    sums: Array,
    out: Projection,
    flows: FlowTable,
    live: tuple[Events, Indices],
    rows: Instants,
    row: int,
    z: Array,
    weights: Array,
) -> float:
    """Integrate K through the live events. It fills the `figures` or, given `weights`, adds to each flow's sum.

    Returns the flows' mean loading given z.
    """
    (events, order), variance, width = live, rows.variance[row], len(z)
    deviation, reached = math.sqrt(variance), (0.0, 0.0, 0.0)
    mass = mean_loading = skew = life = 0.0
    sums[:, :width] = 0.0
    for event in order:
        flow, is_closing = events.flow[event], events.is_closing[event]
        place, value, is_caplet = flows.place[flow], value_in(flows, flow, row), flows.option[flow] >= 0
        reached = _integrate(sums, width, reached, _moments(events.at, event))
        lost, first, second = lost_loading(flows, place, rows, row)
        drift, left = first / variance, flows.life[flow] - rows.time[row]
        if is_caplet:
            _caplet(figures, sums[_CHANCE], z, exercise_line(flows, flow, variance, first), value, lost, drift)
        level, slope = flows.step[place], 0.0
        if flows.closes.time[place] > flows.opens.time[place]:
            slope = -1.0 if is_closing else 1.0
            level = -slope * events.at.loading[event]
        for j in range(width):
            amount = value * sums[_CHANCE, j] if is_caplet else value
            if len(weights):
                # ∫K dζ and ∫H·K dζ from here to the row.
                shared = level * (weights[_OF_K, j] - sums[_OF_K, j]) + slope * (weights[_OF_HK, j] - sums[_OF_HK, j])
                own = 0.0 if is_closing else drift * (weights[_SLOPE, j] - 2 * weights[_LEVEL, j] * weights[_OF_K, j])
                out.sums[flow] += amount * (2 * weights[_LEVEL, j] * shared + own)
            elif not is_closing:
                figures[CONVEXITY, j] += amount * drift * drift
                figures[SET, j] += amount * (lost - drift)
                figures[LAG, j] += amount * first * left
            sums[_LEVEL, j] += amount * level
            sums[_SLOPE, j] += amount * slope
        if is_closing:
            continue
        loading, size = flows.loading[flow] - drift, abs(value * first)
        mass, mean_loading, life = mass + size, mean_loading + size * loading, life + size * left
        skew += size * (second - drift * first)
        if not is_caplet and len(weights):
            out.sums[flow] += value * weighted_powers(out.moments[row], loading * deviation)
        elif not (is_caplet or len(out.sums)):
            add_powers(out.moments[row], value, loading * deviation)
    _integrate(sums, width, reached, _moments(rows, row))
    mass += 1e-300
    for j in range(width if len(figures) else 0):
        figures[DRIFT, j] = sums[_OF_K, j] / variance
        figures[VARIANCE, j] = max(sums[_OF_SQUARE, j] - sums[_OF_K, j] * figures[DRIFT, j], 0.0)
        # A lognormal amount's skew is in proportion to its logarithm's deviation.
        figures[ROUGHNESS, j] += figures[VARIANCE, j] * math.sqrt(max(skew / mass, 0.0))
        figures[LIFE, j] = life / mass
    return float(mean_loading / mass)


@inlined
def _moments(at: Instants, index: int) -> tuple[float, float, float]:
    return at.variance[index], at.first[index], at.second[index]


@inlined
def _integrate(
    sums: Array, width: int, start: tuple[float, float, float], end: tuple[float, float, float]
) -> tuple[float, float, float]:
    """From one instant's ζ, ∫H dζ and ∫H² dζ to another's."""
    variance, first, second = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    for j in range(width):
        level, slope = sums[_LEVEL, j], sums[_SLOPE, j]
        of_k, of_hk = level * variance + slope * first, level * first + slope * second
        sums[_OF_K, j] += of_k
        sums[_OF_HK, j] += of_hk
        sums[_OF_SQUARE, j] += level * of_k + slope * of_hk
    return end


@lean_kernel
def _caplet(
    figures: Array, chances: Array, z: Array, line: tuple[float, float, float], value: float, lost: float, drift: float
) -> None:
    """Its chance of exercise, and what its kink adds to the figures, if there are any."""
    slope, intercept, deviation = line
    for j in range(len(z)):
        chance, height = normal_law(slope * z[j] + intercept)
        chances[j] = chance
        if len(figures):
            figures[ROUGHNESS, j] += (value * lost * deviation) ** 2 * chance * (1 - chance)
            figures[CONVEXITY, j] += math.copysign(height / deviation, slope) * value * drift * drift / lost


@inlined
def _gather_weights(weights: Array, sums: Array, given: Array, shape: Array, width: int) -> None:
    """For the second sweep: the whole integrals, with the variance's weight as _LEVEL and the drift's as _SLOPE."""
    weights[:] = 0.0
    for j in range(len(shape)):
        own = j if width > 1 else 0
        weights[_LEVEL, own] += given[VARIANCE, j] * shape[j] * shape[j]
        weights[_SLOPE, own] += given[DRIFT, j] * shape[j]
        weights[_OF_K, own], weights[_OF_HK, own] = sums[_OF_K, own], sums[_OF_HK, own]
