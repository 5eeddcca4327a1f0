"""Gradients by central differences along random signs, for laws that have no exact weight."""

import math

import numpy as np

from core.analysis.scales import least_moves
from core.arrays import Array
from core.engines.monte_carlo.laws.law import ANTITHETIC, Span
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.engines.monte_carlo.noise import REFINEMENT, Noise
from core.formulas.variables import TIME, state
from core.problem import Problem, Process

# How far each side starts from the middle, in standard deviations of the span, at the first resolution.
_SMOOTH_GAP, _ROUGH_GAP = 1e-5, 0.5


class CentralDifference:
    """A pair of starts on either side of a point, whose difference gives the gradient.

    The gap shrinks with the resolution, so that its bias is measured with that of the time step.
    """

    def __init__(self, problem: Problem, matrix: DiffusionMatrix) -> None:
        self._matrix, self._x, self._bounds = matrix, state(problem.process.dimension), bounds_of(problem.process)
        self._least_volatility = least_moves(problem.process)[:, None] / math.sqrt(problem.maturity)

    def __call__(self, span: Span, x: Array, noise: Noise, is_rough: bool) -> tuple[Array, Array]:
        """The two sides' starts, and the weight of their difference."""
        gap = _ROUGH_GAP / math.sqrt(REFINEMENT**noise.resolution) if is_rough else _SMOOTH_GAP
        return self.apart(span, x, noise, gap)

    def apart(self, span: Span, x: Array, noise: Noise, gap: float) -> tuple[Array, Array]:
        """The same with each side so many standard deviations of the span from the middle."""
        volatilities = np.maximum(self._matrix.volatilities({TIME: span.start, self._x: x}), self._least_volatility)
        reach = gap * volatilities * np.sqrt(span.end - span.start)
        # A factor keeps clear of a bound that it has not reached.
        room = np.minimum(x - self._bounds[0], self._bounds[1] - x)
        reach = np.where(room > 0, np.minimum(reach, room / 2), reach)
        starts = np.clip(x + ANTITHETIC * (reach * noise.signs(*x.shape[-2:])), *self._bounds)
        width = starts[0] - starts[1]
        return starts, np.where(width == 0, 0.0, 1 / width)


def bounds_of(process: Process) -> Array:
    """The lower and the upper bounds, each a column."""
    return np.array([process.bounds(i) for i in range(process.dimension)]).T[..., None]
