"""Batches of paths in independent replicates of one Sobol sequence, and the means and errors that they give."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
from scipy.special import ndtri, stdtrit

from core.arrays import Array, Indices
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.noise import sobol_points
from core.engines.monte_carlo.statistics.workers import Workers
from core.engines.rates import tuning
from core.engines.rates.figures import Estimated
from core.engines.rates.sampling.draws import Batch
from core.engines.task import Task

# From a batch and the share of its cell at which each row lies, to the batch's means by name.
Sample = Callable[[Batch, Array], Mapping[str, Array]]


def leading_normals(key: tuple[int, ...], motions: int, samples: range) -> Array:
    """By direction, mode and sample."""
    dimensions = _dimensions(min(motions, tuning.SOBOL_MOTIONS))
    return ndtri(sobol_points(key, dimensions.size, samples))[dimensions]


@cache
def _dimensions(directions: int) -> Indices:
    """By direction and mode. Those with the most variance get the first dimensions, which are the most even."""
    ranks = np.outer(np.arange(directions) + 1, np.arange(tuning.SOBOL_MODES) + 0.5)
    return ranks.argsort(axis=None, kind="stable").argsort().reshape(ranks.shape)


class Replicates:
    """The means of named figures in each of a `count` of replicates. `paths` is how many each has had.

    The times of a replicate's batches are one random set, shifted by van der Corput's sequence to fill the cells.
    """

    def __init__(self, task: Task, workers: Workers, count: int, rows: int) -> None:
        self._key, self._motions, self._workers = (task.seed,), task.problem.process.dimension, workers
        self._shares = np.random.default_rng((task.seed, 3)).random((count, rows))
        self._sums: dict[str, Array] = {}
        self._counts: dict[str, int] = {}
        self.count, self.paths, self._batches = count, 0, 0

    def add(self, sample: Sample, paths: int, size: int, work: float) -> None:
        """So many more paths in each replicate, in batches of a size. `work` is that of one batch."""
        first, before = self.paths, self._batches

        def run(job: tuple[int, int, Array]) -> tuple[int, Mapping[str, Array]]:
            number, replicate, leading = job
            random = np.random.Generator(np.random.SFC64([*self._key, number, replicate]))
            shift = int(f"{number:032b}"[::-1], 2) / 2**32
            return replicate, sample(
                Batch(leading[..., replicate::REPLICATES], random), (self._shares[replicate] + shift) % 1
            )

        starts = range(first, first + paths, size)
        blocks = (
            leading_normals(self._key, self._motions, range(k * REPLICATES, (k + size) * REPLICATES)) for k in starts
        )
        jobs = (
            (number, replicate, block) for number, block in enumerate(blocks, before) for replicate in range(self.count)
        )
        for replicate, found in self._workers.map(run, jobs, work * len(starts) * self.count):
            for name, means in found.items():
                if name not in self._sums:
                    self._sums[name], self._counts[name] = np.zeros((self.count, *means.shape)), 0
                self._sums[name][replicate] += size * means
                self._counts[name] += size * (replicate == 0)
        self.paths, self._batches = first + paths, before + len(starts)

    def __getitem__(self, name: str) -> Array:
        return self._sums[name] / self._counts[name]

    def paths_of(self, name: str) -> int:
        """Those of all the replicates that have given a figure."""
        return self._counts[name] * self.count

    def total(self, name: str) -> float:
        """The sum of a figure over all the paths of all the replicates."""
        return float(self._sums[name].sum())


def mean_of(replicates: Array) -> Estimated:
    """The mean over the first axis, and two standard errors; or more with few replicates, to cover as much."""
    count = len(replicates)
    multiple = 2 * stdtrit(count - 1, 0.975) / stdtrit(REPLICATES - 1, 0.975)
    return Estimated(replicates.mean(axis=0), multiple * replicates.std(axis=0, ddof=1) / np.sqrt(count))
