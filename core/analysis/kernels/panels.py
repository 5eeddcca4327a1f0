"""Functions of a Brownian state as polynomials on panels, and their means over a Gaussian step.

A kink lies on an edge between two panels, so it is integrated exactly. A step may be of any length, or of none.
"""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Indices
from core.compiled import kernel, lean_kernel
from core.kernels.elementary import exp
from core.kernels.normal import density, smaller_tail
from core.kernels.polynomials import horner

# The coefficients of a panel's polynomial.
TERMS = 16

# Gauss's rule integrates a panel times the normal density to fourteen digits if the deviation is above this share of
# half the panel. Below it the density's truncated moments are stable.
_WIDE = 0.4

# The density beyond this many deviations is under 1e-15.
WINDOW = 8.2

NODES, _WEIGHTS = np.polynomial.legendre.leggauss(TERMS)


class Panels(NamedTuple):
    """A function that is 0 outside its `edges`. Each panel has its `coefficients`, in rising powers of a coordinate
    that runs from −1 to 1 across it, and its `heights` at Gauss's nodes.

    It grows at most as exp(`growth`·|z|).
    """

    edges: Array
    coefficients: Array
    heights: Array
    growth: float


@lean_kernel
def add_means(values: Array, slopes: Array, function: Panels, z: Array, deviation: float) -> None:
    """Add the function's mean at each of the rising z plus a normal step, and the derivative of that in z."""
    edges, reach, first, last = function.edges, deviation * (WINDOW + function.growth * deviation), 0, 0
    for panel in range(len(edges) - 1):
        low, high = edges[panel], edges[panel + 1]
        while first < len(z) and z[first] < low - reach:
            first += 1
        while last < len(z) and z[last] <= high + reach:
            last += 1
        if last <= first or not (function.heights[panel, 0] or function.heights[panel, TERMS - 1]):
            continue
        own = values[first:last], slopes[first:last], z[first:last]
        if deviation > _WIDE * (high - low) / 2:
            _add_by_nodes(own, function.heights[panel], low, high, deviation)
        else:
            _add_by_moments(own, function.coefficients[panel], low, high, deviation)


@lean_kernel
def _add_by_nodes(own: tuple[Array, Array, Array], heights: Array, low: float, high: float, deviation: float) -> None:
    (values, slopes, z), half, inverse = own, (high - low) / 2, 1 / deviation
    for i in range(TERMS):
        node, weight = low + half * (1 + NODES[i]), heights[i] * _WEIGHTS[i] * half * inverse / math.sqrt(2 * math.pi)
        for j in range(len(z)):
            d = (node - z[j]) * inverse
            part = weight * exp(-0.5 * d * d)
            values[j] += part
            slopes[j] += part * d * inverse


@lean_kernel
def _add_by_moments(own: tuple[Array, Array, Array], c: Array, low: float, high: float, deviation: float) -> None:
    """Each truncated moment of the panel's coordinate follows from the two before it, by parts."""
    (values, slopes, z), scale, inverse = own, 2 / (high - low), 1 / deviation
    width, at_low, at_high = deviation * scale, horner(c, TERMS, -1.0), horner(c, TERMS, 1.0)
    for j in range(len(z)):
        below, above, mean = (low - z[j]) * inverse, (high - z[j]) * inverse, (z[j] - low) * scale - 1
        lower, upper = density(below), density(above)
        left, right = smaller_tail(below, lower), smaller_tail(above, upper)
        moment = left - right if below > 0 else right - left if above <= 0 else 1 - left - right
        even, odd = width * (lower - upper), -width * (lower + upper)
        before = value = slope = 0.0
        for n in range(0, TERMS, 2):
            following = mean * moment + n * width * width * before + even
            value += c[n] * moment + c[n + 1] * following
            slope += n * c[n] * before + (n + 1) * c[n + 1] * moment
            before, moment = following, mean * following + (n + 1) * width * width * moment + odd
        values[j] += value
        slopes[j] += slope * scale + (at_low * lower - at_high * upper) * inverse


@kernel
def add_live_means(
    out: tuple[Array, Array], function: Panels, z: Array, order: Indices, deviations: Array, is_live: Array
) -> None:
    """The same by row and sample, for the samples that are live. `order` sorts each row, which has its own step."""
    count = z.shape[1]
    points, values, slopes, places = np.empty(count), np.empty(count), np.empty(count), np.empty(count, np.int64)
    for row in range(len(z)):
        live = 0
        for j in order[row]:
            places[live], points[live], values[live], slopes[live] = j, z[row, j], 0.0, 0.0
            live += is_live[j] > 0
        add_means(values, slopes, function, points[:live], deviations[row])
        for k in range(live):
            out[0][row, places[k]] += values[k]
            out[1][row, places[k]] += slopes[k]
