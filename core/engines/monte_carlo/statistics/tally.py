"""Running sums by replicate, and the means and variances that follow from them.

Sample i of a cell belongs to replicate i % 32. Quasi-random samples are not independent, but the replicates are, so
their scatter gives the standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from core.arrays import Array, Indices
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.noise import Noise
from core.lazy import lazy

_NO_EXTRAS = np.zeros(0)


class Cell(NamedTuple):
    """One term of the telescoping sum: a level of nesting, at a resolution less the one before."""

    level: int
    resolution: int


class Draw(NamedTuple):
    """A batch. Its figures are the rows of `samples`, and then those of `sums`, which are `by_replicate` already.

    `extras` are further sums over all its samples, which get no error.
    """

    samples: Array
    sums: Array | None = None
    extras: Array = _NO_EXTRAS

    def less(self, other: "Draw") -> "Draw":
        sums = None if self.sums is None or other.sums is None else self.sums - other.sums
        return Draw(self.samples - other.samples, sums, self.extras - other.extras)


class Exact(NamedTuple):
    """The part of each figure and extra that is not sampled, and its error.

    `sizes` are what a control variate takes from the samples of level 1, and the next level is compared with. `spreads`
    are the least deviation of level 2, and `rare` the least size of a sample that level 1 may have missed.
    """

    means: Array | float = 0.0
    errors: Array | float = 0.0
    extras: Array | float = 0.0
    sizes: Array | float = 0.0
    spreads: Array | float = 0.0
    rare: Array | float = 0.0


class Sampler(Protocol):
    """A source of samples of some figures, level by level.

    Sampling starts with the levels up to `first_depth`; if that is 0, there are no others.

    A family holds sums of iterates that feed each other, so that none has settled before all have.
    """

    families: Sequence[Indices]
    first_depth: int
    is_exact: bool
    known: Exact

    def draw(self, level: int, noise: Noise) -> Draw: ...

    def batch_size(self, level: int, resolution: int) -> int: ...

    def work(self, level: int, resolution: int) -> float:
        """About how many nanoseconds a sample takes."""


@dataclass(frozen=True)
class Tally:
    """The count and sums of one cell. `squares` are those of the figures that were drawn sample by sample."""

    count: int
    sums: Array
    squares: Array
    extras: Array

    @classmethod
    def of(cls, draw: Draw, samples: range) -> "Tally":
        found = by_replicate(draw.samples) if draw.sums is None else np.vstack([by_replicate(draw.samples), draw.sums])
        sums, first = np.zeros((len(found), REPLICATES)), samples.start % REPLICATES
        sums[:, first : first + found.shape[1]] = found
        return cls(len(samples), sums, np.einsum("fn,fn->f", draw.samples, draw.samples), draw.extras)

    def __add__(self, other: "Tally") -> "Tally":
        sums, squares = self.sums + other.sums, self.squares + other.squares
        return Tally(self.count + other.count, sums, squares, self.extras + other.extras)

    @lazy
    def means(self) -> Array:
        return self.sums.sum(axis=1) / self.count

    @lazy
    def variances(self) -> Array:
        """Those that independent samples would need to give means as uncertain as these."""
        return self.sums.var(axis=1, ddof=1) * (REPLICATES / self.count)

    @lazy
    def sizes(self) -> Array:
        """The root mean square of a sample; for a figure that came summed, the least that it can be."""
        squares = self.means**2 + self.variances
        squares[: len(self.squares)] = self.squares / self.count
        return np.sqrt(squares)


def replicates_in(count: int) -> int:
    """How many a batch of that size meets. It is a multiple or a divisor of their number."""
    return min(count, REPLICATES)


def by_replicate(samples: Array) -> Array:
    """Sums along the last axis."""
    width = replicates_in(samples.shape[-1])
    return samples.reshape(*samples.shape[:-1], samples.shape[-1] // width, width).sum(axis=-2)


def drawn(sampler: Sampler, cell: Cell, noise: Noise) -> Draw:
    fine = sampler.draw(cell.level, noise)
    return fine.less(sampler.draw(cell.level, noise.coarsened())) if cell.resolution else fine


def work_of(sampler: Sampler, cell: Cell) -> float:
    return sampler.work(*cell) * (1.5 if cell.resolution else 1.0)
