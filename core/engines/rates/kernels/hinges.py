"""Piecewise linear terms of the generator, and their means when a normal residual is added to the value."""

import math

import numpy as np

from core.arrays import Array
from core.compiled import inlined, kernel
from core.engines.rates.kernels.flows import normal_law

# Further from a knot than this many deviations, a hinge is straight.
_STRAIGHT = 9.0

# The deviations that the blur's kernel reaches.
_REACH = 4.0


@kernel
def fill_hinges(out: Array, values: Array, knots: Array, coefficients: Array, variances: Array, blurs: Array) -> None:
    """c₀ + c₁·v + Σ cₖ₊₂·(v − knotₖ)⁺ and its derivatives, by term, derivative, row and sample.

    The coefficients are by term, k, row and sample, or have one sample for all. A hinge is averaged over a residual
    with those `variances`, and further by a Gaussian kernel of sixth order whose variance is the `blur`.
    """
    terms, derivatives, rows, count = out.shape
    hinge, spread = np.zeros((4, count)), np.empty(count)
    for row in range(rows):
        v = values[row]
        for term in range(terms):
            _spread(out[term, 0, row], coefficients[term, 0, row])
            _spread(out[term, 1, row], coefficients[term, 1, row])
            level, slope = out[term, 0, row], out[term, 1, row]
            for j in range(count):
                level[j] += slope[j] * v[j]
            out[term, 2:, row] = 0.0
        for k in range(len(knots)):
            _averaged(hinge, v, knots[k], variances[row], blurs[row], _most_blur(v, knots[k]))
            for term in range(terms):
                _spread(spread, coefficients[term, k + 2, row])
                for derivative in range(derivatives):
                    result, part = out[term, derivative, row], hinge[derivative]
                    for j in range(count):
                        result[j] += spread[j] * part[j]


@inlined
def _spread(out: Array, coefficient: Array) -> None:
    if len(coefficient) == 1:
        out[:] = coefficient[0]
    else:
        for j in range(len(out)):
            out[j] = coefficient[j]


@inlined
def _most_blur(v: Array, knot: float) -> float:
    """The kernel's lobes cancel only where the values go on to both sides of the knot, and an option's stop at 0."""
    low = high = knot
    for j in range(len(v)):
        low, high = min(low, v[j]), max(high, v[j])
    return (min(high - knot, knot - low) / _REACH) ** 2


@inlined
def _averaged(hinge: Array, v: Array, knot: float, variances: Array, blurs: Array, most_blur: float) -> None:
    """Bachelier's formula, less the first two terms in the blur of its own Taylor series."""
    value, slope, curve, third = hinge[0], hinge[1], hinge[2], hinge[3]
    for j in range(len(v)):
        blur = min(blurs[j], most_blur)
        variance = variances[j] + blur
        inverse = 1 / math.sqrt(variance) if variance > 1e-200 else 0.0
        gap, once = v[j] - knot, blur * inverse * inverse / 2
        d = min(max(gap * inverse if inverse else gap * 1e300, -_STRAIGHT), _STRAIGHT)
        chance, height = normal_law(d)
        square, twice = d * d, once * once / 2
        value[j] = gap * chance + variance * inverse * height * (1 - once + twice * (square - 1))
        slope[j] = chance + height * d * (once - twice * (square - 3))
        curve[j] = height * inverse * (1 - once * (square - 1) + twice * ((square - 6) * square + 3))
        third[j] = -height * inverse**2 * d * (1 - once * (square - 3) + twice * ((square - 10) * square + 15))
