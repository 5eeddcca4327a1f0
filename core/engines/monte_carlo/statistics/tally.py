"""Running means and variances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from core.arrays import Array, Indices
from core.engines.monte_carlo.noise import Noise


class Cell(NamedTuple):
    """One term of the telescoping sum: a level of nesting, at a resolution less the one before."""

    level: int
    resolution: int


class Draw(NamedTuple):
    """A batch of samples. The figures that get an error are `mixing`·`samples`, and then the rows of `direct`.

    `extras` are further means over the samples.
    """

    samples: Array
    mixing: Array
    extras: Array
    direct: Array

    @property
    def figures(self) -> Array:
        return np.vstack([np.einsum("fi,in->fn", self.mixing, self.samples), self.direct])

    def less(self, other: "Draw") -> "Draw":
        return Draw(self.samples - other.samples, self.mixing, self.extras - other.extras, self.direct - other.direct)


class Sampler(Protocol):
    """A source of samples of some figures, level by level.

    Sampling starts with the levels up to `first_depth`; if that is 0, there are no others.

    A family holds sums of iterates that feed each other, so that none has settled before all have.
    """

    families: Sequence[Indices]
    first_depth: int
    is_exact: bool

    def draw(self, level: int, noise: Noise, count: int) -> Draw: ...

    def batch_size(self, level: int, resolution: int) -> int: ...

    def work(self, level: int, resolution: int) -> float:
        """About how many nanoseconds a sample takes."""


@dataclass(frozen=True, slots=True)
class Tally:
    """The count, means and sums of squared deviations of one cell."""

    count: int
    means: Array
    squares: Array
    extras: Array

    @classmethod
    def of(cls, draw: Draw) -> "Tally":
        means = draw.samples.mean(axis=1)
        deviations = draw.samples - means[:, None]
        products = np.einsum("in,jn->ij", deviations, deviations)
        squares = np.maximum(((draw.mixing @ products) * draw.mixing).sum(axis=1), 0.0)
        count, direct = draw.samples.shape[1], draw.direct.mean(axis=1)
        spread = draw.direct - direct[:, None]
        squares = np.concatenate([squares, np.einsum("in,in->i", spread, spread)])
        return cls(count, np.concatenate([draw.mixing @ means, direct]), squares, draw.extras)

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
    return fine.less(sampler.draw(cell.level, noise.coarsened(), count)) if cell.resolution else fine


def work_of(sampler: Sampler, cell: Cell) -> float:
    return sampler.work(*cell) * (1.5 if cell.resolution else 1.0)
