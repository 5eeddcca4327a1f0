"""The random numbers of one batch of samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from core.arrays import Array
from core.deadline import Deadline

# Each resolution has this many times the time steps of the one before.
REFINEMENT = 4

# The strata are narrower in the tail, where payoffs vary most.
STRATA = 16
_TAILS = np.linspace(0, 1, STRATA + 1) ** 1.5
STRATUM_WEIGHTS = np.diff(_TAILS)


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
    _bridge: "_Bridge | None" = field(init=False, default=None)
    _grouping: tuple[int, int] = field(init=False, default=(0, 0))

    def __post_init__(self) -> None:
        self._random = np.random.Generator(np.random.SFC64(self.key))

    @property
    def resolution(self) -> int:
        return self.finest - self.is_coarse

    def replica(self) -> "Noise":
        """A stream that goes on as this one will."""
        other = replace(self)
        other._random.bit_generator.state = self._random.bit_generator.state
        return other

    def coarsened(self) -> "Noise":
        """The same Brownian paths from their start, seen at one resolution less."""
        return replace(self, is_coarse=True)

    def space_out(self, size: int, groups: int) -> None:
        """From now on, space uniforms evenly within groups of this size. Number i is in group i % groups."""
        self._grouping = size, groups

    def stratify(self, direction: Array, time: float, groups: int) -> None:
        """Stratify the next paths by how far they go along a unit direction in the given time.

        Of the STRATA·groups paths, number i is in stratum i // groups. They all end ahead: their mirrors end behind.
        """
        tail = (_TAILS[:-1, None] + STRATUM_WEIGHTS[:, None] * (1 - self._random.random((STRATA, groups)))) / 2
        self._bridge = _Bridge(direction, time, -ndtri(tail.ravel()) * math.sqrt(time) * self.stretch)
        self.space_out(STRATA, groups)

    def normal(self, rows: int, lengths: Array) -> Array:
        """The moves of so many Brownian motions over each sample's length of time, in standard deviations."""
        self.deadline.check()
        draws = _normals(self._random, rows * len(lengths), self.stretch).reshape(rows, -1)
        if self._bridge and not self._bridge.steer(draws, lengths):
            self._bridge = None
        return draws

    def step(self, rows: int, lengths: Array) -> Array:
        """As `normal`, for a time step that a finer resolution divides."""
        if not self.is_coarse:
            return self.normal(rows, lengths)
        return sum([self.normal(rows, lengths / REFINEMENT) for _ in range(REFINEMENT)]) / np.sqrt(REFINEMENT)

    def uniform(self, count: int) -> Array:
        """In (0, 1]."""
        size, groups = self._grouping
        if count != size * groups:
            return 1 - self._random.random(count)
        return 1 - (np.arange(size)[:, None] / size + self._random.random(groups)).ravel() % 1

    def signs(self, rows: int, count: int) -> Array:
        return 2.0 * self._random.integers(2, size=(rows, count), dtype=bool) - 1


@dataclass
class _Bridge:
    """A Brownian motion along `direction` that has still to go `distance` in `time`."""

    direction: Array
    time: Array | float
    distance: Array

    def steer(self, draws: Array, lengths: Array) -> bool:
        """Condition the draws on that, in place, and say whether any time is left."""
        time = np.maximum(self.time, 1e-300)
        lengths, free = np.minimum(lengths, time), np.einsum("r,rn->n", self.direction, draws)
        tied = self.distance * np.sqrt(lengths) / time + np.sqrt(1 - lengths / time) * free
        draws += np.multiply.outer(self.direction, tied - free)
        self.time, self.distance = time - lengths, self.distance - np.sqrt(lengths) * tied
        return bool((self.time > 1e-9 * time).any())


def _normals(random: np.random.Generator, count: int, deviation: float) -> Array:
    """By Box and Muller's transform in single precision, which numpy vectorises: twice as fast as its ziggurat."""
    pairs = (count + 1) // 2
    radius, angle = random.bit_generator.random_raw(pairs).view(np.int32).astype(np.float32).reshape(2, pairs)
    np.abs(radius, out=radius)
    radius += 0.5
    radius *= 2.0**-31
    np.log(radius, out=radius)
    radius *= -2 * deviation**2
    np.sqrt(radius, out=radius)
    angle *= math.pi * 2.0**-31
    draws = np.empty((2, pairs), dtype=np.float32)
    np.cos(angle, out=draws[0])
    np.sin(angle, out=draws[1])
    draws *= radius
    return draws.reshape(-1)[:count].astype(float)
