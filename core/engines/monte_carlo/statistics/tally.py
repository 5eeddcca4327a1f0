"""Running means and variances."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.noise import Noise


class Cell(NamedTuple):
    """One term of the telescoping sum: a level of nesting, at a resolution less the one before."""

    level: int
    resolution: int


class Draw(NamedTuple):
    """`figures`, by figure and sample, have their errors controlled. `extras` are further means over the samples."""

    figures: Array
    extras: Array


class Sampler(Protocol):
    """Sampling starts with the levels up to `first_depth`. If that is 0, there are no others."""

    first_depth: int
    is_exact: bool

    def draw(self, level: int, noise: Noise, count: int) -> Draw: ...

    def batch_size(self, level: int, resolution: int) -> int: ...

    def work(self, level: int, resolution: int) -> float:
        """About how many nanoseconds a sample takes."""


@dataclass(frozen=True, slots=True)
class Tally:
    count: int
    means: Array
    squares: Array
    extras: Array

    @classmethod
    def of(cls, draw: Draw) -> "Tally":
        means = draw.figures.mean(axis=1)
        deviations = draw.figures - means[:, None]
        return cls(draw.figures.shape[1], means, np.einsum("fn,fn->f", deviations, deviations), draw.extras)

    def __add__(self, other: "Tally") -> "Tally":
        count = self.count + other.count
        share, gap = other.count / count, other.means - self.means
        squares = self.squares + other.squares + gap * gap * self.count * share
        return Tally(count, self.means + share * gap, squares, self.extras + share * (other.extras - self.extras))

    @property
    def variances(self) -> Array:
        return self.squares / (self.count - 1)

    @property
    def sizes(self) -> Array:
        """The root mean square of a sample."""
        return np.sqrt(self.means**2 + self.variances)


def drawn(sampler: Sampler, cell: Cell, noise: Noise, count: int) -> Draw:
    fine = sampler.draw(cell.level, noise, count)
    if cell.resolution == 0:
        return fine
    coarse = sampler.draw(cell.level, noise.coarsened(), count)
    return Draw(fine.figures - coarse.figures, fine.extras - coarse.extras)


def work_of(sampler: Sampler, cell: Cell) -> float:
    return sampler.work(*cell) * (1.5 if cell.resolution else 1.0)
