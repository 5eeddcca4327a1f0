"""Richardson extrapolation: from the figures on several levels to their limit, and to the error that it leaves."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.grid.probes import NEAR_POINTS
from core.engines.pde.kernels.extrapolation import term_errors

# The last levels, from which an error is judged.
JUDGED_LEVELS = 6


def extrapolated(levels: Sequence[int], figures: Sequence[Array]) -> Array:
    """The limit that the last two levels point to, if the error falls as the square of the cell."""
    return figures[-1] + (figures[-1] - figures[-2]) / ((levels[-1] / levels[-2]) ** 2 - 1)


def errors_of_terms(
    levels: Sequence[int],
    terms: Sequence[Array],
    points: int,
    is_rough: bool = False,
    floors: tuple[float, float] = (0.0, 0.0),
) -> Array:
    """From figures by order, row, figure and point: their errors by order, row and figure, and then the sum's.

    A value is judged at so many `points`, and a derivative at those near the start. The figures are a value and then
    any derivatives.
    """
    margins = (
        tuning.THREE_LEVEL_SAFETY,
        tuning.SLOWEST,
        tuning.NOISY,
        tuning.DERIVATIVE_OF_LATEST,
        tuning.DERIVATIVE_OF_EARLIER,
        tuning.DERIVATIVE_OF_CORRECTION[(terms[0].shape[2] - 1) // 2 or 1],
        tuning.LEAST_DERIVATIVE_CLAIM,
    )
    judged, counts = np.array(terms[-JUDGED_LEVELS:]), (points, min(points, NEAR_POINTS))
    return term_errors(np.array(levels[-JUDGED_LEVELS:]), judged, counts, is_rough, floors, margins)


def errors_of_values(levels: Sequence[int], figures: Sequence[Array]) -> Array:
    """From values by row and point: the largest error in each row."""
    return errors_of_terms(levels, [each[None, :, None] for each in figures], figures[0].shape[1])[0, :, 0]


def errors_of_derivatives(levels: Sequence[int], figures: Sequence[Array], is_rough: bool = False) -> Array:
    """The same for figures whose rate of convergence is not relied on, such as sensitivities."""
    as_second = [np.stack([each, each], axis=1)[None] for each in figures]
    return errors_of_terms(levels, as_second, figures[0].shape[1], is_rough)[0, :, 1]
