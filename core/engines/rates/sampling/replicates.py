"""Batches of paths in independent replicates of one Sobol sequence, and the means and errors that they give."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from core.arrays import Array
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.noise import sobol_points
from core.engines.monte_carlo.statistics.workers import Workers
from core.engines.rates import tuning
from core.engines.rates.figures import Estimated
from core.engines.task import Task

# The numbers in one array of a batch, and the most paths of a batch, whose rows then stay in the cache.
_BATCH_NUMBERS, _BATCH_PATHS = 1_000_000, 256


class Batch(NamedTuple):
    """The coordinates of some paths' leading modes, by Brownian motion, mode and path; and a stream for the rest."""

    leading: Array
    random: np.random.Generator


def leading_normals(key: tuple[int, ...], motions: int, samples: range) -> Array:
    """By Brownian motion, mode and sample. The first modes of all get the best dimensions."""
    points = ndtri(sobol_points(key, motions * tuning.SOBOL_MODES, samples))
    return points.reshape(tuning.SOBOL_MODES, motions, -1).swapaxes(0, 1)


def batch_size(steps: int, paths: int) -> int:
    """A power of two, for so many paths of so many steps."""
    return min(1 << max(_BATCH_NUMBERS // steps, 8).bit_length() - 1, _BATCH_PATHS, paths)


class Replicates:
    """The means of named figures in each replicate. `paths` is how many each has had."""

    def __init__(self, task: Task, workers: Workers) -> None:
        self._key, self._motions, self._workers = (task.seed,), task.problem.process.dimension, workers
        self._sums: dict[str, Array] = {}
        self._counts: dict[str, int] = {}
        self.paths = 0

    def add(self, sample: Callable[[Batch], Mapping[str, Array]], paths: int, steps: int, work: float) -> None:
        """So many more paths in each replicate. `sample` gives a batch's means, and `work` is that of one path."""
        size, first = batch_size(steps, paths), self.paths

        def run(job: tuple[int, int, Array]) -> tuple[int, Mapping[str, Array]]:
            start, replicate, leading = job
            random = np.random.Generator(np.random.SFC64([*self._key, start, replicate]))
            return replicate, sample(Batch(leading[..., replicate::REPLICATES], random))

        starts = range(first, first + paths, size)
        blocks = (
            leading_normals(self._key, self._motions, range(k * REPLICATES, (k + size) * REPLICATES)) for k in starts
        )
        jobs = (
            (start, replicate, block)
            for start, block in zip(starts, blocks, strict=True)
            for replicate in range(REPLICATES)
        )
        for replicate, found in self._workers.map(run, jobs, work * paths * REPLICATES):
            for name, means in found.items():
                if name not in self._sums:
                    self._sums[name], self._counts[name] = np.zeros((REPLICATES, *means.shape)), 0
                self._sums[name][replicate] += size * means
                self._counts[name] += size * (replicate == 0)
        self.paths += paths

    def __getitem__(self, name: str) -> Array:
        return self._sums[name] / self._counts[name]


def mean_of(replicates: Array) -> Estimated:
    """The mean over the first axis, and two standard errors."""
    return Estimated(replicates.mean(axis=0), 2 * replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates)))
