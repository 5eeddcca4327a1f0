"""Batches of samples, drawn on all cores.

A batch's random numbers depend on the seed and its own number alone, and batches are added up in that sequence. So
the number of threads changes nothing but the time.
"""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

import numpy as np

from core.deadline import Deadline
from core.engines.monte_carlo.noise import Noise

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

# Each thread holds about 20 MiB.
_MOST_THREADS = 16
_JOBS_IN_HAND = 256

# Work is counted in nominal nanoseconds of one core.
SECOND = 1e9
_WORTH_THREADS = 0.002 * SECOND
_ENOUGH_TO_TIME = 0.1 * SECOND

# The seconds that a solve with no deadline may take, and the share of a deadline that sampling may plan to fill.
_PATIENCE = 60.0
_PLANNED_SHARE = 0.7


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


class Workers:
    """The threads, the random streams and the time of one solve."""

    def __init__(self, seed: int, deadline: Deadline) -> None:
        self.spent = 0.0
        self._seed, self._deadline, self._streams = (abs(seed), int(seed < 0)), deadline, 0
        left, self._threads = deadline.remaining(), thread_count()
        self._seconds = _PATIENCE if math.isinf(left) else _PLANNED_SHARE * left
        self._end = time.monotonic() + self._seconds
        # Once glibc has freed a block this large, it stops returning the arrays of every batch to the system.
        np.empty(2**21)
        # Hopeful until it has been measured, so that nothing is refused on a guess.
        self._speed = 2.0 * self._threads * SECOND

    def noise(self, resolution: int, stretch: float = 1.0) -> Noise:
        """The next stream."""
        self._streams += 1
        return Noise((self._streams, *self._seed), self._deadline, resolution, stretch=stretch)

    def can_afford(self, work: float) -> bool:
        return time.monotonic() + work / self._speed <= self._end

    def capacity(self) -> float:
        """The work that fits in all of the solve's time."""
        return self._speed * self._seconds

    def map(self, function: Callable[[_Job], _Result], jobs: Iterator[_Job], work: float) -> Iterator[_Result]:
        """The results in the sequence of the jobs, which together are so much work."""

        def quietly(job: _Job) -> _Result:
            with np.errstate(all="ignore"):
                return function(job)

        began = time.monotonic()
        if self._threads == 1 or work < _WORTH_THREADS:
            yield from map(quietly, jobs)
        else:
            with ThreadPoolExecutor(self._threads) as pool:
                while wave := list(islice(jobs, _JOBS_IN_HAND)):
                    yield from pool.map(quietly, wave)
        self.spent += work
        if work > _ENOUGH_TO_TIME:
            self._speed = work / (time.monotonic() - began)


def batches(count: int, size: int) -> Sequence[int]:
    """Nearly equal counts, none above the size."""
    number = math.ceil(count / size)
    return [count // number + (index < count % number) for index in range(number)]
