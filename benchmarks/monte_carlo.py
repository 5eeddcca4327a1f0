"""The sampling engine on the default-risk problem: against plain multilevel Picard, and from 10 factors to 1,000."""

import itertools
import statistics
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import core
from benchmarks.harness import Row, duration, median_seconds
from benchmarks.monte_carlo_peer import default_risk
from schemas import SolveRequest, validated
from tests.monte_carlo.problems import DEFAULT_RISK

PUBLISHED = 57.3
STANDARD_ERROR = 1e-3 * PUBLISHED

# The tolerance is two standard errors and a little bias.
TOLERANCE = 2.2 * STANDARD_ERROR

# The depths and bases that give the peer about that standard error. At depth 2 its bias alone is larger.
PEER_SETTINGS = ((3, 20), (4, 9))
SEEDS = 100


def run() -> list[Row]:
    core.warm_up()
    return [_against_the_peer(), *_by_dimension(), _memory()]


def _solver(dimension: int, tolerance: float) -> Callable[[int], float]:
    request = DEFAULT_RISK | {"dimension": dimension}
    problem = validated(SolveRequest, request).resolve().problem
    return lambda seed: core.solve(problem, core.Expansion(tolerance=tolerance, engine="monte_carlo", seed=seed)).value


def _timed(solvers: list[Callable[[int], float]]) -> list[float]:
    """Each call takes a new seed, since the work depends on it a little."""
    works = [partial(lambda solver, seeds: solver(next(seeds)), solver, itertools.count()) for solver in solvers]
    return median_seconds(works, seconds=1.5)


def _against_the_peer() -> Row:
    """Each time is scaled to the same standard error, as measured over seeds."""
    solvers = [_solver(100, TOLERANCE), *[partial(default_risk, 100, *setting) for setting in PEER_SETTINGS]]
    values = [[solver(seed) for seed in range(SEEDS)] for solver in solvers]
    if any(abs(statistics.mean(each) - PUBLISHED) > STANDARD_ERROR for each in values):
        raise AssertionError("a solver is biased by more than the standard error")
    spreads = [statistics.stdev(each) / STANDARD_ERROR for each in values]
    ours, *peers = (seconds * spread**2 for seconds, spread in zip(_timed(solvers), spreads, strict=True))
    note = f"{duration(ours)} with Z and errors, against {duration(min(peers))}"
    return Row("100 factors to 0.1%, against numpy multilevel Picard", min(peers) / ours, "× faster", 2, note=note)


def _by_dimension() -> list[Row]:
    """Each to a standard error of 0.1% of its own value."""
    dimensions = (10, 100, 1000)
    values = [_solver(each, 1.0)(0) for each in dimensions]
    seconds = _timed(
        [_solver(each, TOLERANCE * value / PUBLISHED) for each, value in zip(dimensions, values, strict=True)]
    )
    slope = np.polyfit(np.log(dimensions), np.log(seconds), 1)[0]
    note = ", ".join(f"{each}: {duration(time)}" for each, time in zip(dimensions, seconds, strict=True))
    return [
        Row("cost from 10 to 1,000 factors", slope, "power of the dimension", at_most=1.1, note=note),
        Row("cost of 1,000 factors", seconds[2] / seconds[1], "× that of 100", at_most=11),
    ]


def _memory() -> Row:
    tracemalloc.start()
    _solver(100, TOLERANCE / 5)(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Row("peak memory of 100 factors to 0.02%", peak / 2**20, "MiB", at_most=512)
