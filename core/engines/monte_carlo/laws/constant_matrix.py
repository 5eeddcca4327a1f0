"""A matrix of numbers, applied to paths."""

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.kernels.sparse import UNROLL, fill_product

_ROUNDING = 1e-13


class ConstantMatrix:
    """A constant matrix that multiplies many columns.

    Keeps the rows or their differences, whichever has fewer entries.

    With one correlation for all pairs, the rows of the Cholesky factor differ in two places, so its cost is linear.
    """

    def __init__(self, matrix: Array) -> None:
        differences = np.diff(matrix, axis=0, prepend=0.0)
        differences[np.abs(differences) < _ROUNDING * np.abs(matrix).max(axis=1, keepdims=True)] = 0.0
        self._is_cumulative = bool(2 * np.count_nonzero(differences) < np.count_nonzero(matrix))
        rows = differences if self._is_cumulative else matrix
        (owners, columns), counts = np.nonzero(rows), np.count_nonzero(rows, axis=1)
        # Each row is padded with zeros to a whole number of the kernel's unrolled steps.
        padding = -counts % UNROLL
        self._starts = np.append(0, np.cumsum(counts + padding))
        places = np.arange(len(columns)) + (np.cumsum(padding) - padding)[owners]
        self._columns, self._entries = np.zeros(self._starts[-1], dtype=np.int64), np.zeros(self._starts[-1])
        self._columns[places], self._entries[places] = columns, rows[owners, columns]
        self._shape = matrix.shape
        self.work = 0.15 * len(self._entries)

    def times(self, vectors: Array) -> Array:
        (rows, columns), lead, count = self._shape, vectors.shape[:-2], vectors.shape[-1]
        flat = np.require(np.broadcast_to(vectors, (*lead, columns, count)), requirements=["C", "W"]).reshape(
            -1, columns, count
        )
        out = np.empty((len(flat), rows, count))
        fill_product(self._starts, self._columns, self._entries, self._is_cumulative, flat, out)
        return out.reshape(*lead, rows, count)
