"""Flows whose value depends on the state alone, summed as one Hermite series, however many they are.

With ξ = z/√ζ, exp(b·z − b²ζ/2) = Σ (b√ζ)ⁿ·Heₙ(ξ)/n!. So the book enters only by its moments Σ value·(b√ζ)ⁿ.
"""

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel
from core.engines.rates.kernels.flows import FlowTable


@lean_kernel
def fill_moments(moments: Array, flows: FlowTable, chosen: Indices, tops: Indices, deviations: Array) -> None:
    """By row and power, from zeros. A chosen flow counts in the rows up to its top."""
    for k in range(len(chosen)):
        flow, top = chosen[k], tops[k]
        value, loading = flows.value[flow], flows.loading[flow]
        share = flows.share[flow] if top == flows.last[flow] else 1.0
        add_powers(moments[top], value * share, loading * deviations[top])
        if share < 1 and top:
            add_powers(moments[top - 1], value * (1 - share), loading * deviations[top - 1])
    for row in range(len(moments) - 2, -1, -1):
        carry(moments[row], moments[row + 1], deviations[row] / deviations[row + 1])


@lean_kernel
def read_moments(
    sums: Array, weights: Array, flows: FlowTable, chosen: Indices, tops: Indices, deviations: Array
) -> None:
    """The transpose: each flow's part in the moments times their weights, which are overwritten."""
    for row in range(1, len(weights)):
        carry(weights[row], weights[row - 1], deviations[row - 1] / deviations[row])
    for k in range(len(chosen)):
        flow, top = chosen[k], tops[k]
        value, loading = flows.value[flow], flows.loading[flow]
        share = flows.share[flow] if top == flows.last[flow] else 1.0
        sums[flow] += value * share * weighted_powers(weights[top], loading * deviations[top])
        if share < 1 and top:
            sums[flow] += value * (1 - share) * weighted_powers(weights[top - 1], loading * deviations[top - 1])


@kernel
def sum_series(values: Array, slopes: Array, moments: Array, z: Array, deviations: Array) -> None:
    """Add the series and its derivative at z, by row and sample."""
    count, terms = z.shape[1], moments.shape[1]
    before, latest, xi = np.empty(count), np.empty(count), np.empty(count)
    for row in range(len(z)):
        _start(before, latest, xi, z[row], deviations[row])
        value, slope = values[row], slopes[row]
        for n in range(terms):
            moment, following = moments[row, n], moments[row, n + 1] / deviations[row] if n + 1 < terms else 0.0
            for j in range(count):
                value[j] += moment * latest[j]
                slope[j] += following * latest[j]
            _advance(before, latest, xi, n)


@kernel
def sum_path_series(values: Array, slopes: Array, changes: Array, z: Array, deviations: Array) -> None:
    """The same with moments for each path. `changes` are theirs from the next row, by row, power and path."""
    _, terms, count = changes.shape
    before, latest, xi, moments = np.empty(count), np.empty(count), np.empty(count), np.zeros((terms + 1, count))
    for row in range(len(z) - 1, -1, -1):
        ratio, power = deviations[row] / deviations[min(row + 1, len(z) - 1)], 1.0
        for n in range(terms):
            moment, change = moments[n], changes[row, n]
            for j in range(count):
                moment[j] = moment[j] * power + change[j]
            power *= ratio
        _start(before, latest, xi, z[row], deviations[row])
        value, slope, inverse = values[row], slopes[row], 1 / deviations[row]
        for n in range(terms):
            moment, following = moments[n], moments[n + 1]
            for j in range(count):
                value[j] += moment[j] * latest[j]
            for j in range(count):
                slope[j] += following[j] * inverse * latest[j]
            _advance(before, latest, xi, n)


@kernel
def weigh_series(out: Array, weights: Array, z: Array, deviations: Array) -> None:
    """The transpose: from weights by row and sample to those of the moments."""
    count = z.shape[1]
    before, latest, xi = np.empty(count), np.empty(count), np.empty(count)
    for row in range(len(z)):
        _start(before, latest, xi, z[row], deviations[row])
        for n in range(out.shape[1]):
            total = 0.0
            for j in range(count):
                total += weights[row, j] * latest[j]
            out[row, n] = total
            _advance(before, latest, xi, n)


@inlined
def add_powers(moments: Array, value: float, base: float) -> None:
    for n in range(len(moments)):
        moments[n] += value
        value *= base


@inlined
def weighted_powers(weights: Array, base: float) -> float:
    total = 0.0
    for n in range(len(weights) - 1, -1, -1):
        total = total * base + weights[n]
    return total


@inlined
def carry(moments: Array, others: Array, ratio: float) -> None:
    power = 1.0
    for n in range(len(moments)):
        moments[n] += power * others[n]
        power *= ratio


@inlined
def _start(before: Array, latest: Array, xi: Array, z: Array, deviation: float) -> None:
    for j in range(len(z)):
        before[j], latest[j], xi[j] = 0.0, 1.0, z[j] / deviation


@inlined
def _advance(before: Array, latest: Array, xi: Array, n: int) -> None:
    """From Heₙ/n! to the next."""
    inverse = 1 / (n + 1)
    for j in range(len(xi)):
        before[j], latest[j] = latest[j], (xi[j] * latest[j] - before[j]) * inverse
