"""Correlations, as loadings on independent Brownian motions."""

import math
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from core import ranges
from core.arrays import Array
from core.errors import InvalidInput

Matrix = Sequence[Sequence[float]]

_FIELD = "model.correlation"
_ROUNDING = 1e-10

# Printing to six decimals moves each entry by up to this, and so an eigenvalue by up to this times the size.
_PRINTING = 5e-7

_ROUNDED = ranges.Range(-1 - _ROUNDING, 1 + _ROUNDING)


def loadings_of(correlation: float | Matrix, size: int) -> Matrix | None:
    """The lower Cholesky factor, or `None` for independence. One number is the correlation of every pair."""
    matrix = _checked(correlation, size)
    if np.count_nonzero(matrix) == size:
        return None
    return cholesky(matrix).tolist()


def cholesky(matrix: Array) -> Array:
    """The lower factor of a positive semi-definite correlation matrix."""
    lower = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - lower[j:, :j] @ lower[j, :j]
        # A factor that the earlier ones already span needs no Brownian motion of its own.
        if column[0] > _ROUNDING:
            lower[j:, j] = column / math.sqrt(column[0])
    return lower / np.linalg.norm(lower, axis=1, keepdims=True)


def complement(correlation: float) -> float:
    """The loading on a factor's own Brownian motion."""
    return math.sqrt((1 - correlation) * (1 + correlation))


def _checked(correlation: float | Matrix, size: int) -> Array:
    given: Any = correlation
    if ranges.is_number(given):
        ranges.CORRELATION.require(given, _FIELD)
        matrix = np.where(np.eye(size), 1.0, float(given))
    elif _has_length(given, size) and all(_has_length(row, size) for row in given):
        for index, row in enumerate(given):
            _require_correlations(row, f"{_FIELD}.{index}")
        matrix = np.array(given, dtype=float)
    else:
        raise InvalidInput(_FIELD, f"must be one number or a {size} by {size} matrix, a row and a column per asset")
    if np.abs(matrix - matrix.T).max() > _ROUNDING or np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise InvalidInput(_FIELD, "must be symmetric, with ones on its diagonal")
    return semi_definite(matrix, _FIELD)


def semi_definite(matrix: Array, field: str) -> Array:
    """A symmetric matrix, repaired if only rounding keeps it from being one of correlations."""
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_PRINTING * len(matrix):
        raise InvalidInput(
            field, f"is not positive semi-definite (it has the eigenvalue {least:.3g}); move the correlations toward 0"
        )
    return matrix if least >= -_ROUNDING else _repaired(matrix)


def _repaired(matrix: Array) -> Array:
    """The matrix with its negative eigenvalues raised to 0, and ones on its diagonal again."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    rows = vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def _has_length(entries: object, size: int) -> bool:
    return isinstance(entries, Sized) and not isinstance(entries, str) and len(entries) == size


def _require_correlations(row: Sequence[float], field: str) -> None:
    for index, entry in enumerate(row):
        # A computed matrix may pass 1 by rounding.
        if _ROUNDED.fault(entry):
            ranges.CORRELATION.require(entry, f"{field}.{index}")
