"""Small sums over the nodes of the grid, for which numpy's calls would take longer than the sums do."""

import numpy as np

from core.arrays import Array, Indices
from core.compiled import kernel, lean_kernel


@lean_kernel
def fill_blurs(out: Array, clean: Array, width: float) -> None:
    """The square of `width` times the harmonic mean of the steps to both sides, so that a flat part gets none."""
    last = clean.shape[1] - 1
    for row in range(len(clean)):
        values, blurs = clean[row], out[row]
        for j in range(1, last):
            below, above = abs(values[j] - values[j - 1]), abs(values[j + 1] - values[j])
            blurs[j] = (2 * width * below * above / (below + above + 1e-300)) ** 2
        blurs[0], blurs[last] = blurs[1], blurs[last - 1]


@lean_kernel
def fill_slopes(out: Array, values: Array, spacings: Array) -> None:
    """By central differences, and at the ends by extrapolating those. Each row has its own spacing."""
    last = values.shape[1] - 1
    for row in range(len(values)):
        own, slopes, scale = values[row], out[row], 0.5 / spacings[row]
        for j in range(1, last):
            slopes[j] = (own[j + 1] - own[j - 1]) * scale
        slopes[0], slopes[last] = 2 * slopes[1] - slopes[2], 2 * slopes[last - 1] - slopes[last - 2]


@kernel
def largest_means(values: Array, before: Array, weights: Array, cells: Indices, lengths: Array) -> tuple[float, float]:
    """The largest mean size in any cell, of the values' change and of the values. `weights` hold the rows' lengths."""
    sums = np.zeros((2, cells.max() + 1))
    for row in range(len(values)):
        change = size = 0.0
        for j in range(values.shape[1]):
            change += abs(weights[row, j] * (values[row, j] - before[row, j]))
            size += abs(weights[row, j] * values[row, j])
        sums[0, cells[row]] += change / (lengths[row] + 1e-300)
        sums[1, cells[row]] += size / (lengths[row] + 1e-300)
    return sums[0].max(), sums[1].max()
