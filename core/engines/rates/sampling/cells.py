"""The rows at which a batch of paths reads the generator, each at a random time in a cell of the mesh."""

import numpy as np

from core.arrays import Array
from core.engines.rates.kernels.paths import RowLengths

# A time keeps this share of its cell from both ends, at which flows are paid.
_MARGIN = 1e-6

# Within a cell of so many margin periods, the exposures at two times are still much alike.
_SHORT = 1.5

# What one row overstates there, as a share of the cell's length times the generator's slope: for a Brownian motion the
# products of slope and exposure at two times are at least 0.4 of that at one, and the cell's half is at stake.
_OVERSTATED = 0.15


class Cells:
    """One row a cell, whose future has half the cell at its own rate, as in the midpoint rule.

    Under a margin period the exposure soon forgets its past, and that would be biased. So a longer cell has two rows at
    independent times, and the later stands for all of the cell's rest in the future of the earlier.
    """

    def __init__(self, edges: Array, margin_period: float) -> None:
        widths = np.diff(edges)
        is_paired = (widths > _SHORT * margin_period) & (margin_period > 0)
        cell = np.arange(len(widths)).repeat(1 + is_paired)
        self.edges, self._cell = edges, cell
        self._starts, self._widths, is_paired = edges[cell], widths[cell], is_paired[cell]
        whole, is_first = self._widths / (1 + is_paired), np.diff(cell, prepend=-1) > 0
        self.lengths = RowLengths(whole, whole / 2 * ~is_paired, whole * (is_paired & is_first))
        self.rows, self._overstated = len(cell), _OVERSTATED * (margin_period > 0) * ~is_paired

    def times(self, shares: Array) -> Array:
        """From a share of its cell for each row."""
        return np.sort(self._starts + self._widths * (_MARGIN + (1 - 2 * _MARGIN) * shares))

    def means(self, by_row: Array) -> Array:
        """By cell."""
        return np.bincount(self._cell, by_row) / np.bincount(self._cell)

    def biases(self, slopes: Array) -> Array:
        """By row, as a share of its part in the adjustment, from the size of the generator's slope there."""
        reach = slopes * self._widths
        return reach**2 / 12 + self._overstated * reach
