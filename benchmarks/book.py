"""An equity book by sampling: against order 1 in numpy, as it grows, and with its figures by leg and by bucket."""

import os
import random
import resource
import statistics
from functools import partial
from typing import Any

import numpy as np

import core
from benchmarks.book_peer import first_order
from benchmarks.harness import Row, duration, median_seconds
from tests.reference.books import equity_book
from tests.reference.pricing import answer

ADJUSTMENTS = {
    "credit": {"counterparty": {"hazard_rate": 0.03, "recovery": 0.4}, "own": {"hazard_rate": 0.01, "recovery": 0.4}},
    "funding": {"borrowing_spread": 0.005},
}
PARTS = {"outputs": {"by_leg": True, "buckets": np.linspace(0.25, 5, 20).tolist()}}

# How hard a book is depends on how its value straddles 0, so each time is the mean over several.
BOOKS, SEEDS, PEER_PATHS = 6, 32, 8192

Request = dict[str, Any]


def run() -> list[Row]:
    core.warm_up()
    # Memory first, since the peak of the process never falls.
    return [*_growth(), *_against_the_peer(), *_parts()]


def _books(legs: int, names: int) -> list[Request]:
    return [equity_book(random.Random(seed), legs, names) | {"adjustments": ADJUSTMENTS} for seed in range(BOOKS)]


def _mean_seconds(*groups: list[Request]) -> list[float]:
    """From the request as parsed JSON to its answer, at the default tolerance."""
    times = median_seconds([partial(answer, "price", request) for group in groups for request in group], 0.3, 3)
    return np.reshape(times, (len(groups), -1)).mean(axis=1).tolist()


def _growth() -> list[Row]:
    small, large = _mean_seconds(_books(200, 50), _books(2000, 50))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    narrow, wide = _mean_seconds(_books(2000, 50)[:2], _books(2000, 500)[:2])
    return [
        Row("2,000 legs on 50 names", large / small, "× the time of 200", at_most=12, note=duration(large)),
        Row("their peak memory, of the whole process", peak, "MiB", at_most=512),
        Row("2,000 legs on 500 names", wide / narrow, "× the time of 50", at_most=10, note=duration(wide)),
    ]


def _against_the_peer() -> list[Row]:
    """The peer gets the paths that give its order 1 the scatter over seeds that our whole value has."""
    ours, alone, plain, sobol = np.mean([_times(book) for book in _books(200, 50)], axis=0)
    name = "200 legs on 50 names, all orders and greeks, against order 1 in numpy"
    return [
        Row(name, plain / ours, "× faster", at_least=3, note=f"{duration(ours)} against {duration(plain)}"),
        Row("the same on one core", plain / alone, "× faster", note=duration(alone)),
        Row("on both, with Sobol points for the peer", sobol / ours, "× faster", note=duration(sobol)),
    ]


def _times(book: Request) -> list[float]:
    """Ours on all cores and on one, and the peer's with random and with Sobol points."""
    answers = [answer("price", book | {"expansion": {"seed": seed}}) for seed in range(SEEDS)]
    spread = statistics.stdev([each["value"] for each in answers])

    def peer(paths: int, is_sobol: bool) -> list[float]:
        return [first_order(book, paths, is_sobol, seed) for seed in range(SEEDS)]

    plain, sobol_paths = peer(PEER_PATHS, False), 4096
    while statistics.stdev(sobol := peer(sobol_paths, True)) > 1.2 * spread:
        sobol_paths *= 2
    if abs(statistics.mean(sobol) - statistics.mean([each["orders"][1]["value"] for each in answers])) > spread:
        raise AssertionError("the two disagree on order 1")
    peers = partial(first_order, book, PEER_PATHS, False, 0), partial(first_order, book, sobol_paths, True, 0)
    ours, alone, *theirs = median_seconds([partial(answer, "price", book), partial(_on_one_core, book), *peers])
    return [
        ours,
        alone,
        *[t * (statistics.stdev(v) / spread) ** 2 for t, v in zip(theirs, (plain, sobol), strict=True)],
    ]


def _on_one_core(book: Request) -> None:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    answer("price", book)
    os.sched_setaffinity(0, cores)


def _parts() -> list[Row]:
    rows = []
    for legs, names in ((200, 50), (2000, 50), (20, 1), (500, 1)):
        books = _books(legs, names)[:3]
        price, with_parts = _mean_seconds(books, [book | PARTS for book in books])
        name = f"{legs:,} legs {'on the grid' if names == 1 else 'sampled'}, with by_leg and 21 buckets"
        rows.append(Row(name, with_parts / price, "× the price alone", at_most=5, note=duration(with_parts)))
    return rows
