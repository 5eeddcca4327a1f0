"""Batches of samples, drawn on all cores.

A batch's random numbers depend on the seed, its cell and the numbers of its samples alone, and batches are added up in
sequence. Work is planned in nominal units and never by the clock. So the load changes nothing but the time.
"""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

import numpy as np

from core.arrays import power_of_two
from core.deadline import Deadline
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.statistics.tally import Cell

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

# Each thread holds about 20 MiB.
_MOST_THREADS = 16
_JOBS_IN_HAND = 256

# Work is counted in nominal nanoseconds of one core.
SECOND = 1e9
_WORTH_THREADS = 0.002 * SECOND

# The seconds that a solve with no deadline may take. Sampling plans to fill only a share of all cores' time, since the
# nominal work is a guess and threads wait for each other.
_PATIENCE = 60.0
_PLANNED_SHARE = 0.35


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


class Workers:
    """The threads, the random streams and the work of one solve. `capacity` is the work that it has time for."""

    def __init__(self, seed: int, deadline: Deadline) -> None:
        self._seed, self._deadline, self._threads = seed, deadline, thread_count()
        seconds = _PATIENCE if math.isinf(deadline.seconds) else deadline.seconds
        self.spent, self.capacity = 0.0, _PLANNED_SHARE * seconds * self._threads * SECOND
        # Once glibc has freed a block this large, it stops returning the arrays of every batch to the system.
        np.empty(2**21)

    def streams(self, cell: Cell, samples: range, batch_size: int, stretch: float = 1.0) -> Iterator[Noise]:
        """One for each batch of some samples. Every figure of a solve gets the same ones, and so the same paths."""
        key, size = (*cell, int(stretch), self._seed), power_of_two(batch_size)
        for first in range(0, len(samples), size):
            yield Noise(key, samples[first : first + size], self._deadline, cell.resolution, stretch=stretch)

    def can_afford(self, work: float) -> bool:
        return self.spent + work <= self.capacity

    def map(self, function: Callable[[_Job], _Result], jobs: Iterator[_Job], work: float) -> Iterator[_Result]:
        """The results in the sequence of the jobs, which together are so much work."""

        def quietly(job: _Job) -> _Result:
            with np.errstate(all="ignore"):
                return function(job)

        if self._threads == 1 or work < _WORTH_THREADS:
            yield from map(quietly, jobs)
        else:
            with ThreadPoolExecutor(self._threads) as pool:
                while wave := list(islice(jobs, _JOBS_IN_HAND)):
                    yield from pool.map(quietly, wave)
        self.spent += work
