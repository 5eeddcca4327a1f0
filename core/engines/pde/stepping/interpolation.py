"""Cubic interpolation along one axis, as a sparse matrix."""

import numpy as np
from scipy.sparse import csr_array

from core.arrays import Array, Indices

_STENCIL = 4


def cubic_matrix(nodes: Array, points: Array, places: Array | Indices) -> csr_array:
    """The matrix from values at the nodes to cubics at the points, whose `places` are counted in cells."""
    columns = np.clip(places.astype(np.int64) - 1, 0, len(nodes) - _STENCIL)[:, None] + np.arange(_STENCIL)
    near, weights = nodes[columns], np.ones(columns.shape)
    for shift in range(1, _STENCIL):
        other = np.roll(near, shift, axis=1)
        weights *= (points[:, None] - other) / (near - other)
    starts = np.arange(0, weights.size + 1, _STENCIL)
    return csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(points), len(nodes)))


def reading_matrix(nodes: Array, points: Array) -> csr_array:
    """The same from rising nodes to any points. Within the first and last cells, and beyond, it is a straight line."""
    cells = np.clip(np.searchsorted(nodes, points) - 1, 0, len(nodes) - 2)
    matrix, (outer,) = cubic_matrix(nodes, points, cells), ((cells == 0) | (cells == len(nodes) - 2)).nonzero()
    cells, weights = cells[outer], matrix.data.reshape(-1, _STENCIL)
    share, column = (points[outer] - nodes[cells]) / (nodes[cells + 1] - nodes[cells]), (cells > 0) * (_STENCIL - 2)
    weights[outer] = 0.0
    weights[outer, column], weights[outer, column + 1] = 1 - share, share
    return matrix


def along(axis: int, matrix: csr_array, values: Array) -> Array:
    moved = np.moveaxis(values, axis, 0)
    return np.moveaxis((matrix @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]), 0, axis)
