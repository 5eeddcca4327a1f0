"""Polynomials on panels: their expectation over a normal variable, and their roots."""

import numpy as np

from core.arrays import Array, Indices
from core.compiled import kernel, lean_kernel
from core.kernels.normal import density, smaller_tail
from core.kernels.polynomials import horner

# The coefficients of the polynomial on one panel.
TERMS = 12

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(TERMS)

# The recurrence for the moments loses digits once the deviation passes this many half-widths of the panel.
_WIDE = 2.0

# Loops run over a whole number of vector registers, at the price of a few points that the panel hardly reaches.
_LANES = 4


@lean_kernel
def _by_moments(out: Array, means: Array, count: int, deviation: float, coefficients: Array) -> None:
    """The integral over [−1, 1] of polynomial × density and its two derivatives, exactly, from truncated moments."""
    variance, inverse = deviation * deviation, 1 / deviation
    value_low, value_high = horner(coefficients, TERMS, -1.0), horner(coefficients, TERMS, 1.0)
    slope_low = slope_high = 0.0
    for n in range(TERMS - 1, 0, -1):
        slope_low, slope_high = n * coefficients[n] - slope_low, n * coefficients[n] + slope_high
    for i in range(count):
        mean = means[i]
        low, high = (-1.0 - mean) * inverse, (1.0 - mean) * inverse
        at_low, at_high = density(low), density(high)
        below, above = smaller_tail(low, at_low), smaller_tail(high, at_high)
        moment = below - above if low > 0 else above - below if high < 0 else 1.0 - below - above
        even, odd = (at_low - at_high) * deviation, -(at_low + at_high) * deviation
        before = earlier = value = slope = curvature = 0.0
        for n in range(TERMS):
            value += coefficients[n] * moment
            slope += coefficients[n] * n * before
            curvature += coefficients[n] * (n * (n - 1)) * earlier
            earlier, before, moment = before, moment, mean * moment + (n * variance * before + (odd if n % 2 else even))
        sides = at_low * (slope_low + value_low * low * inverse) - at_high * (slope_high + value_high * high * inverse)
        out[0, i] = value
        out[1, i] = slope + (value_low * at_low - value_high * at_high) * inverse
        out[2, i] = curvature + sides * inverse


@lean_kernel
def _by_quadrature(out: Array, means: Array, count: int, deviation: float, coefficients: Array) -> None:
    """The same where the density is all but flat across the panel."""
    inverse = 1 / deviation
    for i in range(count):
        out[0, i] = out[1, i] = out[2, i] = 0.0
    for n in range(TERMS):
        weight = _WEIGHTS[n] * horner(coefficients, TERMS, _NODES[n]) * inverse
        for i in range(count):
            d = (_NODES[n] - means[i]) * inverse
            part = weight * density(d)
            out[0, i] += part
            out[1, i] += part * d * inverse
            out[2, i] += part * (d * d - 1.0) * (inverse * inverse)


@lean_kernel
def _add_panel(
    out: Array, offset: int, points: Array, panel: tuple[float, float, Array], normal: tuple[float, ...], work: Array
) -> None:
    """Add one panel's part to the points within its reach. `normal` is the deviation, the cutoff and the weight."""
    (low, high, coefficients), (deviation, cutoff, weight) = panel, normal
    first, end = 0, len(points)
    while first < end and points[first] < low - cutoff:
        first += 1
    while first < end and points[end - 1] > high + cutoff:
        end -= 1
    middle, scale, means = (low + high) / 2, 2 / (high - low), work[3]
    reached = points[first:end]
    for i in range(len(reached)):
        means[i] = (reached[i] - middle) * scale
    count = -(-len(reached) // _LANES) * _LANES
    if deviation * scale > _WIDE:
        _by_quadrature(work, means, count, deviation * scale, coefficients)
    else:
        _by_moments(work, means, count, deviation * scale, coefficients)
    for derivative in range(3):
        target = out[derivative][offset + first : offset + end]
        for i in range(len(target)):
            target[i] += weight * work[derivative, i]
        weight *= scale


@kernel
def add_smoothed(
    out: Array,
    firsts: Indices,
    points: Array,
    curves: tuple[Indices, Array, Array, Array],
    mixture: tuple[Indices, Array, Array, Array],
) -> None:
    """Add Σ weight·E[curve(point + deviation·N)] over the mixture of each row, by equation and derivative.

    Row i has the points from firsts[i] to firsts[i + 1], in rising order.
    """
    starts, lows, highs, coefficients = curves
    chosen, deviations, cutoffs, weights = mixture
    work = np.zeros((4, len(points) + _LANES))
    for row in range(len(chosen)):
        first, end = firsts[row], firsts[row + 1]
        for part in range(chosen.shape[1] if first < end else 0):
            for equation in range(len(out)):
                normal = (deviations[row, part], cutoffs[row, part], weights[row, part, equation])
                for panel in range(starts[chosen[row, part]], starts[chosen[row, part] + 1] if normal[2] else 0):
                    piece = (lows[panel], highs[panel], coefficients[panel, equation])
                    _add_panel(out[equation], first, points[first:end], piece, normal, work)


@kernel
def crossings(coefficients: Array, levels: Array, inside: Array, outside: Array) -> Array:
    """Where each polynomial passes its level, between a point at which it is below and one at which it is above."""
    found = np.empty(len(levels))
    for i in range(len(levels)):
        below, above = inside[i], outside[i]
        for _ in range(46):
            found[i] = (below + above) / 2
            if horner(coefficients[i], TERMS, found[i]) > levels[i]:
                above = found[i]
            else:
                below = found[i]
    return found
