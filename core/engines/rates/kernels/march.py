"""One linear problem on the grid, and its adjoint.

In units of the numeraire the equation is that of heat. In ξ = z/√ζ its modes are Hermite's polynomials, and back in
time mode n shrinks as ζ^(n/2), exactly. Each row's source enters at its own time, by the implicit midpoint rule.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.compiled import inlined, kernel, lean_kernel


class MarchRows(NamedTuple):
    """Rows in rising order of time. Each has the `length` of its cell, and its √ζ as a `ratio` of the next one's.

    By row and node, the `deflator` leads from currency to the numeraire. The `drift` and the `convexity` are the
    residual's, in currency and for a move of one deviation.
    """

    length: Array
    ratio: Array
    deflator: Array
    drift: Array
    convexity: Array


@kernel
def march(out: Array, modes: Array, sources: Array, slopes: Array, rows: MarchRows, basis: tuple[Array, Array]) -> None:
    """Carry the modes back through the rows, and fill in the solution there, in currency.

    `sources` has the source and its first two derivatives in the residual. The source gains the solution times any
    `slopes`. The residual's mean given an earlier z acts as the operator that raises each mode to the next.
    """
    polynomials, projection = basis
    count, nodes = polynomials.shape
    parts, found = np.empty((3, nodes)), np.empty((3, count))
    roots = np.sqrt(np.arange(count) * 1.0)
    for row in range(len(out) - 1, -1, -1):
        _shrink(modes, rows.ratio[row])
        value, length, deflator, drift = out[row], rows.length[row], rows.deflator[row], rows.drift[row]
        source, slope, curve, convexity = sources[0, row], sources[1, row], sources[2, row], rows.convexity[row]
        _combine(value, modes, polynomials)
        for j in range(nodes):
            value[j] = value[j] / deflator[j] + length / 2 * source[j]
            parts[0, j] = deflator[j] * source[j]
            parts[1, j] = deflator[j] * drift[j] * slope[j]
            parts[2, j] = deflator[j] * (drift[j] * drift[j] * curve[j] + convexity[j] * slope[j]) / 2
        for j in range(nodes if len(slopes) else 0):
            value[j] /= 1 - length / 2 * slopes[row, j]
            parts[0, j] += deflator[j] * slopes[row, j] * value[j]
        found[:] = 0.0
        plain, once, twice = found[0], found[1], found[2]
        for j in range(nodes):
            weights, first, second, third = projection[j], parts[0, j], parts[1, j], parts[2, j]
            for n in range(count):
                plain[n] += first * weights[n]
                once[n] += second * weights[n]
                twice[n] += third * weights[n]
        for n in range(1, count):
            once[n] += roots[n] * twice[n - 1]
        modes[0] += length * plain[0]
        for n in range(1, count):
            modes[n] += length * (plain[n] + roots[n] * once[n - 1])


@kernel
def march_adjoint(out: Array, modes: Array, slopes: Array, rows: MarchRows, basis: tuple[Array, Array]) -> None:
    """Carry the modes' weights forward. `out` gets the weights of the source, and of its slope times the drift."""
    polynomials, projection = basis
    count, nodes = polynomials.shape
    transposed, lowered, fed_back = np.ascontiguousarray(projection.T), np.zeros(count), np.empty(nodes)
    for row in range(out.shape[1]):
        plain, once, length, deflator = out[0, row], out[1, row], rows.length[row], rows.deflator[row]
        for n in range(1, count):
            lowered[n - 1] = np.sqrt(n) * modes[n]
        _combine(plain, modes, transposed)
        _combine(once, lowered, transposed)
        for j in range(nodes):
            slope = slopes[row, j] if len(slopes) else 0.0
            plain[j] *= length / (1 - length / 2 * slope)
            fed_back[j] = slope * plain[j]
            plain[j] *= deflator[j]
            once[j] *= length * deflator[j]
        for n in range(count if len(slopes) else 0):
            for j in range(nodes):
                modes[n] += fed_back[j] * polynomials[n, j]
        _shrink(modes, rows.ratio[row])


@lean_kernel
def fill_hermite_functions(out: Array, point: float) -> None:
    """The orthonormal polynomials at a point, times the root of the normal density there."""
    before, latest = 0.0, np.exp(-point * point / 4) / (2 * np.pi) ** 0.25
    for n in range(len(out)):
        out[n] = latest
        before, latest = latest, (point * latest - np.sqrt(n) * before) / np.sqrt(n + 1)


@kernel
def add_hermite_functions(modes: Array, points: Array, weights: Array) -> None:
    """Add those functions at some points, times their weights."""
    before, latest = np.zeros(len(points)), weights * np.exp(-points * points / 4) / (2 * np.pi) ** 0.25
    for n in range(len(modes)):
        modes[n] += latest.sum()
        _raise(before, latest, points, n)


@kernel
def sum_modes(modes: Array, points: Array) -> Array:
    """The function with these modes, at some points."""
    before, latest, out = np.zeros(len(points)), np.ones(len(points)), np.zeros(len(points))
    for n in range(len(modes)):
        for j in range(len(points)):
            out[j] += modes[n] * latest[j]
        _raise(before, latest, points, n)
    return out


@inlined
def _raise(before: Array, latest: Array, points: Array, n: int) -> None:
    """From the orthonormal polynomial of degree n to the next."""
    root, inverse = np.sqrt(n), 1 / np.sqrt(n + 1)
    for j in range(len(points)):
        before[j], latest[j] = latest[j], (points[j] * latest[j] - root * before[j]) * inverse


@inlined
def _shrink(modes: Array, ratio: float) -> None:
    power = 1.0
    for n in range(len(modes)):
        modes[n] *= power
        power *= ratio


@inlined
def _combine(out: Array, weights: Array, functions: Array) -> None:
    out[:] = 0.0
    for n in range(len(weights)):
        weight, function = weights[n], functions[n]
        for j in range(len(out)):
            out[j] += weight * function[j]
