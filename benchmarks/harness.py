"""What every benchmark module shares. A module has `run() -> list[Row]`; `python -m benchmarks` finds and runs it."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module


@dataclass(frozen=True, slots=True)
class Row:
    """One measured figure, and the bound that it should keep, if any. `note` gives what is behind a ratio."""

    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def target(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        return ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)

    @property
    def is_met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(works: Sequence[Callable[[], object]], seconds: float = 1.0, rounds: int = 5) -> list[float]:
    """The median time of a call of each work, after one call to warm it. Each gets about `seconds` in all.

    The works take turns, round by round, so that a change in the machine's speed falls on all of them alike.
    """
    times: list[list[float]] = [[] for _ in works]
    for work in works:
        work()
    for _ in range(rounds):
        for work, its_times in zip(works, times, strict=True):
            end = time.perf_counter() + seconds / rounds
            its_times.append(timed(work))
            while time.perf_counter() < end:
                its_times.append(timed(work))
    return [statistics.median(its_times) for its_times in times]


def duration(seconds: float) -> str:
    """For a row's note."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def rows_of(module: str) -> list[Row]:
    return import_module(f"benchmarks.{module}").run()
