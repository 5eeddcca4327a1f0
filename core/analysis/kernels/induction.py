"""One date of a Bermudan option's backward induction, on panels that are halved until their polynomials fit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from core.analysis.kernels.panels import NODES, TERMS, Panels, add_means
from core.arrays import Array
from core.compiled import inlined, kernel, lean_kernel
from core.kernels.elementary import exp
from core.kernels.polynomials import horner

# A panel's last two Chebyshev coefficients may be this share of the size of the flows there.
PRECISION = 1e-12

# Exercise must beat waiting by this share of that size, so that no error of the fit decides a tie.
TIE = 2e-11

# The panels hold their precision, and exercise is decided, within so many deviations; and they reach so many. What
# is cut off there comes back into the first range only by a move of eight deviations.
TRUSTED, _REACH = 7.5, 11.0

# A kink that no step has smoothed takes about 80 panels.
MOST_PANELS, _DEEPEST = 4096, 44

# The first panels, and their edges' distance from even ones. No edge then falls on the start, where gamma is read.
_FIRST_PANELS, _OFFSET = 4, 0.0618

_POINTS = chebyshev.chebpts2(TERMS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_POINTS, TERMS - 1)).astype(float)
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(n + 1)[n]), (0, TERMS - 1 - n)) for n in range(TERMS)]
).T.copy()


class Payoff(NamedTuple):
    """Σ amount·exp(loading·z − loading²·variance/2), for a state whose law lies about the range from `low` to `high`,
    with a `deviation` that leaves room for a moved start."""

    amounts: Array
    loadings: Array
    variance: float
    low: float
    high: float
    deviation: float


@kernel
def fitted(payoff: Payoff, later: Panels, step: float) -> tuple[Array, Array]:
    """The edges of panels, and by panel the coefficients of the value of waiting, of the gain from exercise beyond a
    tie, and of the payoff. Waiting leads to the `later` function by a normal step. With too many panels, it has none.
    """
    start, end = payoff.low - _REACH * payoff.deviation, payoff.high + _REACH * payoff.deviation
    edges, found, count = np.empty(MOST_PANELS + 1), np.empty((MOST_PANELS, 3, TERMS)), 0
    ends, depths = np.empty(_DEEPEST + _FIRST_PANELS + 1), np.zeros(_DEEPEST + _FIRST_PANELS + 1, np.int64)
    for k in range(_FIRST_PANELS):
        ends[k] = end - (end - start) * (k + _OFFSET * (k > 0)) / _FIRST_PANELS
    z, heights, sizes, series = np.empty(TERMS), np.empty((3, TERMS)), np.empty(TERMS), np.empty((3, TERMS))
    edges[0], top = start, _FIRST_PANELS - 1
    while top >= 0:
        if count == MOST_PANELS:
            return edges[:0].copy(), found[:0].copy()
        low, high = edges[count], ends[top]
        for j in range(TERMS):
            z[j] = low + (high - low) * (1 + _POINTS[j]) / 2
        _fill_heights(heights, sizes, payoff, later, z, step)
        _transform(series, _TO_CHEBYSHEV, heights)
        tail = 0.0
        for kind in (0, 2):
            tail += abs(series[kind, TERMS - 1]) + abs(series[kind, TERMS - 2])
        beyond = max(payoff.low - high, low - payoff.high, TRUSTED * payoff.deviation) / payoff.deviation
        if tail > PRECISION * sizes.min() * math.exp((beyond**2 - TRUSTED**2) / 2) and depths[top] < _DEEPEST:
            depths[top] += 1
            ends[top + 1], depths[top + 1], top = (low + high) / 2, depths[top], top + 1
            continue
        _transform(found[count], _TO_POWERS, series)
        edges[count + 1], count, top = high, count + 1, top - 1
    return edges[: count + 1].copy(), found[:count].copy()


@kernel
def boundaries(edges: Array, fits: Array, low: float, high: float) -> tuple[Array, bool]:
    """Where the gain changes its sign between `low` and `high`, and whether it is positive below the first of those."""
    roots, count, is_first, is_started, is_positive = np.empty(2 * TERMS * len(fits)), 0, False, False, False
    for panel in range(len(fits)):
        left, half, gain = edges[panel], (edges[panel + 1] - edges[panel]) / 2, fits[panel, 1]
        first, last = max((low - left) / half - 1, -1.0), min((high - left) / half - 1, 1.0)
        before = first
        for j in range(2 * TERMS if first < last else 0):
            u = first + (last - first) * j / (2 * TERMS - 1)
            is_here = horner(gain, TERMS, u) > 0
            if not is_started:
                is_first, is_positive, is_started = is_here, is_here, True
            if is_here != is_positive:
                roots[count], count = left + half * (1 + _bisected(gain, before, u, is_here)), count + 1
            before, is_positive = u, is_here
    return roots[:count].copy(), is_first


@kernel
def better(edges: Array, fits: Array, roots: Array, is_first: bool) -> tuple[Array, Array, Array]:
    """The edges, coefficients and heights of the payoff where it is taken, and of the value of waiting elsewhere."""
    most = len(fits) + len(roots)
    cuts, coefficients, heights = np.empty(most + 1), np.empty((most, TERMS)), np.empty((most, TERMS))
    cuts[0], count, root, is_taken = edges[0], 0, 0, is_first
    for panel in range(len(fits)):
        left, right = edges[panel], edges[panel + 1]
        while cuts[count] < right:
            is_cut = root < len(roots) and roots[root] < right
            low, high = cuts[count], roots[root] if is_cut else right
            if high > low:
                own, width = coefficients[count], right - left
                _restrict(own, fits[panel, 2 * is_taken], (low + high - left - right) / width, (high - low) / width)
                for j in range(TERMS):
                    heights[count, j] = horner(own, TERMS, NODES[j])
                cuts[count + 1], count = high, count + 1
            if is_cut:
                root, is_taken = root + 1, not is_taken
    return cuts[: count + 1].copy(), coefficients[:count].copy(), heights[:count].copy()


@lean_kernel
def _fill_heights(heights: Array, sizes: Array, payoff: Payoff, later: Panels, z: Array, step: float) -> None:
    waiting, gain, paid = heights[0], heights[1], heights[2]
    for j in range(len(z)):
        waiting[j] = gain[j] = paid[j] = sizes[j] = 0.0
    add_means(waiting, gain, later, z, step)
    for i in range(len(payoff.amounts)):
        amount, loading = payoff.amounts[i], payoff.loadings[i]
        drift = loading * loading * payoff.variance / 2
        for j in range(len(z)):
            value = amount * exp(loading * z[j] - drift)
            paid[j] += value
            sizes[j] += abs(value)
    for j in range(len(z)):
        sizes[j] += abs(waiting[j])
        gain[j] = paid[j] - waiting[j] - TIE * sizes[j]


@inlined
def _transform(out: Array, matrix: Array, given: Array) -> None:
    for kind in range(len(given)):
        for n in range(TERMS):
            total = 0.0
            for j in range(TERMS):
                total += matrix[n, j] * given[kind, j]
            out[kind, n] = total


@inlined
def _bisected(coefficients: Array, low: float, high: float, is_high_positive: bool) -> float:
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if (horner(coefficients, TERMS, middle) > 0) == is_high_positive else (middle, high)
    return (low + high) / 2


@inlined
def _restrict(out: Array, coefficients: Array, middle: float, half: float) -> None:
    """The coefficients of p(middle + half·u), by Horner's shift."""
    for n in range(TERMS):
        out[n] = coefficients[n]
    power = 1.0
    for n in range(TERMS):
        for k in range(TERMS - 2, n - 1, -1):
            out[k] += middle * out[k + 1]
        out[n] *= power
        power *= half
