"""What is asked of a set of figures, and what is found."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import Array

Mask = NDArray[np.bool_]


class Goal(NamedTuple):
    """The error allowed each figure.

    The `required` get whatever work the deadline permits, up to `limit`. The others get as much, plus `spare`.
    A `summed` figure is a sum of levels that must be seen to shrink. A `passive` one asks for more samples, but never
    for further cells. The smaller errors of an `aim` are sought instead, for as long as the work stays within `effort`.
    """

    allowed: Array
    required: Mask
    summed: Mask
    spare: float
    limit: float = math.inf
    passive: Collection[int] = ()
    aim: Array | None = None
    effort: float = 0.0

    @classmethod
    def at_best(cls, allowed: Array, spare: float) -> "Goal":
        """Sums that are worth only so much work."""
        return cls(allowed, np.zeros(len(allowed), dtype=bool), np.ones(len(allowed), dtype=bool), spare)


class Sampled(NamedTuple):
    """Sampled figures and their errors.

    By figure: `noise` is two standard errors, and the biases come from the levels and the time steps left out.

    Where a required figure misses its goal, `shortfall` is the work that it needs over the work that there is time for.
    """

    means: Array
    noise: Array
    level_bias: Array
    step_bias: Array
    is_growing: Mask
    extras: Array
    depth: int
    shortfall: float = 0.0

    @property
    def errors(self) -> Array:
        return self.noise + self.level_bias + self.step_bias
