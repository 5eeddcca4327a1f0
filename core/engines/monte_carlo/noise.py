"""The random numbers of one batch of samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.arrays import Array
from core.deadline import Deadline

# Each resolution has this many times the time steps of the one before.
REFINEMENT = 4


@dataclass
class Noise:
    """A stream that depends on its `key` alone, so that it can be replayed for a bumped problem or on coarser steps.

    Every draw checks the deadline. `stretch` widens the normals, to look for what lies in the tails.
    """

    key: Sequence[int]
    deadline: Deadline
    finest: int = 0
    is_coarse: bool = False
    stretch: float = 1.0
    _random: np.random.Generator = field(init=False)

    def __post_init__(self) -> None:
        self._random = np.random.Generator(np.random.SFC64(self.key))

    @property
    def resolution(self) -> int:
        return self.finest - self.is_coarse

    def replayed(self) -> "Noise":
        return replace(self)

    def coarsened(self) -> "Noise":
        """The same Brownian paths from their start, seen at one resolution less."""
        return replace(self, is_coarse=True)

    def normal(self, rows: int, count: int) -> Array:
        self.deadline.check()
        draws = self._random.standard_normal((rows, count))
        return draws if self.stretch == 1 else self.stretch * draws

    def step(self, rows: int, count: int) -> Array:
        """The normals of one time step."""
        if not self.is_coarse:
            return self.normal(rows, count)
        return np.sum([self.normal(rows, count) for _ in range(REFINEMENT)], axis=0) / math.sqrt(REFINEMENT)

    def uniform(self, count: int) -> Array:
        """In (0, 1]."""
        return 1 - self._random.random(count)

    def signs(self, rows: int, count: int) -> Array:
        return np.sign(self.normal(rows, count))
