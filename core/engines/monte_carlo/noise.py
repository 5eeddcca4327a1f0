"""The random numbers of one batch of samples.

What matters most in a sample comes from scrambled Sobol points: its random times, and where its Brownian motion ends.
The way there is a Brownian bridge of pseudo-random numbers, and so are the inner paths that branch off.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.deadline import Deadline
from core.engines.monte_carlo.kernels.sobol import BITS, LEADING, Digits, fill_uniforms, make_normal

# Each resolution has this many times the time steps of the one before.
REFINEMENT = 4

# Enough for the most assets that a request may have. The leading ones are for times and for the leading directions.
_DIMENSIONS = 520


class Directions(NamedTuple):
    """The directions in which the Brownian motion matters most, one for each of some equal periods up to `maturity`.

    `mirrors` has them by Brownian motion and period, as the reflections that turn the first axis into each.
    """

    mirrors: Array
    maturity: float

    @classmethod
    def along(cls, vectors: Array, maturity: float) -> "Directions":
        """From unit vectors in columns."""
        mirrors = vectors * np.where(vectors[0] < 0, -1.0, 1.0)
        mirrors[0] += 1
        return cls(np.ascontiguousarray(mirrors / np.linalg.norm(mirrors, axis=0)), maturity)


@dataclass
class Noise:
    """A stream that depends on its `key` and its `samples` alone, and so can be replayed for a bumped problem.

    `samples` are the numbers of the batch's samples, among all with that key. Every draw checks the deadline. `stretch`
    widens the normals, to look for what lies in the tails.
    """

    key: tuple[int, ...]
    samples: range
    deadline: Deadline
    finest: int = 0
    is_coarse: bool = False
    stretch: float = 1.0
    _random: np.random.Generator = field(init=False)
    _bridge: "_Bridge | None" = field(init=False, default=None)
    # The next Sobol dimension among the leading ones, and among the others.
    _leading: int = field(init=False, default=0)
    _trailing: int = field(init=False, default=LEADING)

    def __post_init__(self) -> None:
        self._random = np.random.Generator(np.random.SFC64([self.samples.start, *self.key]))

    @property
    def resolution(self) -> int:
        return self.finest - self.is_coarse

    def replica(self) -> "Noise":
        """The same stream from its start."""
        return replace(self)

    def coarsened(self) -> "Noise":
        """The same Brownian paths from their start, seen at one resolution less."""
        return replace(self, is_coarse=True)

    def aim(self, directions: Directions, start: Array, end: Array) -> None:
        """Take the whole move of the next paths from Sobol points, while those last and there is a path to a sample."""
        self._bridge, (rows, periods) = None, directions.mirrors.shape
        if len(end) != len(self.samples) or self._leading == LEADING:
            return
        ends, covered = np.empty((rows, len(end))), min(rows, 1 + _DIMENSIONS - self._trailing)
        self._fill(ends[:covered], [self._leading, *range(self._trailing, self._trailing + covered - 1)])
        self._leading, self._trailing = self._leading + 1, self._trailing + covered - 1
        ends[covered:] = (self._random.integers(2**32, size=ends[covered:].shape) + 0.5) * 2.0**-32
        chosen = np.minimum((end * (periods / directions.maturity)).astype(np.int64), periods - 1)
        make_normal(ends, self.stretch, directions.mirrors, chosen)
        self._bridge = _Bridge(end - start, ends)

    def normal(self, rows: int, lengths: Array) -> Array:
        """The moves of so many Brownian motions over each sample's length of time, in standard deviations."""
        self.deadline.check()
        bridge = self._bridge
        if bridge and (lengths >= (1 - 1e-9) * bridge.time).all():
            self._bridge = None
            return bridge.ends
        draws = _normals(self._random, rows * len(lengths), self.stretch).reshape(rows, -1)
        return bridge.steered(draws, lengths) if bridge else draws

    def step(self, rows: int, lengths: Array) -> Array:
        """As `normal`, for a time step that a finer resolution divides."""
        if not self.is_coarse:
            return self.normal(rows, lengths)
        return sum([self.normal(rows, lengths / REFINEMENT) for _ in range(REFINEMENT)]) / np.sqrt(REFINEMENT)

    def uniform(self, count: int) -> Array:
        """In (0, 1)."""
        self.deadline.check()
        if count != len(self.samples) or self._leading == LEADING:
            return self._random.random(count) * (1 - 2.0**-52) + 2.0**-54
        self._fill(points := np.empty((1, count)), [self._leading])
        self._leading += 1
        return points[0]

    def signs(self, rows: int, count: int) -> Array:
        return 2.0 * self._random.integers(2, size=(rows, count), dtype=bool) - 1

    def arrive(self) -> None:
        """End the paths that were aimed, even if they have taken no step."""
        self._bridge = None

    def _fill(self, out: Array, dimensions: list[int]) -> None:
        fill_uniforms(out, _direction_numbers(), np.array(dimensions), self.samples.start, _scramble(self.key))


@dataclass
class _Bridge:
    """A Brownian motion whose move over the `time` that is left is `ends`, in standard deviations."""

    time: Array
    ends: Array

    def steered(self, draws: Array, lengths: Array) -> Array:
        """The next step. It and the rest of the way are a rotation of the whole way and of the free draws."""
        share = np.minimum(lengths / np.maximum(self.time, 1e-300), 1.0)
        taken, left = np.sqrt(share), np.sqrt(1 - share)
        step = self.ends * taken + draws * left
        self.time, self.ends = self.time * (1 - share), self.ends * left - draws * taken
        return step


def sobol_points(key: tuple[int, ...], dimensions: int, samples: range) -> Array:
    """Uniform numbers by dimension and sample. Sample i belongs to replicate i % `REPLICATES`."""
    points = np.empty((dimensions, len(samples)))
    fill_uniforms(points, _direction_numbers(), np.arange(dimensions), samples.start, _scramble(key))
    return points


@lru_cache(maxsize=256)
def _scramble(key: tuple[int, ...]) -> int:
    return int(np.random.SeedSequence(key).generate_state(1, np.uint64)[0]) >> 1


@cache
def _direction_numbers() -> Digits:
    """By dimension and binary digit of a point's number, with their own digits reversed.

    scipy's points come in Gray's order, so points 2ᵏ − 1 and 2ᵏ differ by direction number k.
    """
    # Importing scipy.stats takes half a second, which a program that never samples is spared.
    from scipy.stats import qmc

    engine, numbers = qmc.Sobol(_DIMENSIONS, scramble=False, bits=32), []
    for bit in range(BITS):
        engine.reset()
        if bit:
            engine.fast_forward(2**bit - 1)
        before, after = (engine.random(2) * 2.0**32).astype(np.uint32)
        numbers.append(before ^ after)
    digits = np.array(numbers).T[..., None] >> np.arange(32, dtype=np.uint32) & 1
    return np.ascontiguousarray((digits << np.arange(31, -1, -1, dtype=np.uint32)).sum(axis=-1), dtype=np.uint32)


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
