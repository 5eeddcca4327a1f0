"""Figures on several levels: their limit, and its error."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde.kernels.extrapolation import term_errors

# The last levels, from which an error is judged.
JUDGED_LEVELS = 6


def extrapolated(levels: Sequence[int], figures: Sequence[Array]) -> Array:
    """From the last two levels."""
    return figures[-1] + (figures[-1] - figures[-2]) / ((levels[-1] / levels[-2]) ** 2 - 1)


def errors_of_terms(levels: Sequence[int], terms: Sequence[Array], rough: bool = False, floor: float = 0.0) -> Array:
    """From figures by order, row and point: the largest error over the points by order and row, then the sum's."""
    return term_errors(np.array(levels[-JUDGED_LEVELS:]), np.array(terms[-JUDGED_LEVELS:]), rough, floor)


def remaining_error(levels: Sequence[int], figures: Sequence[Array]) -> Array:
    """From figures by row and point: the largest error in each row."""
    return errors_of_terms(levels, [each[None] for each in figures])[0]
