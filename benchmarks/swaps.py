"""Books of euro swaps under Hull-White, over HTTP and uncached: against ORE, as they grow, and with every output."""

import random
import statistics
from collections.abc import Callable
from contextlib import closing
from datetime import date, timedelta
from typing import Any, NamedTuple

import orjson

from benchmarks.harness import Row, duration, median_seconds
from benchmarks.ore import Reports, Request, Settings, run_ore
from benchmarks.ore.linear import PARTIES, linear_xva
from benchmarks.service_client import Connection
from tests.reference.pricing import claimed_error
from tests.support.requests import cached_flags, unseen
from tests.support.server import Server

TODAY = date(2026, 12, 18)
INDEX = "EURIBOR-6M"
MODEL = {
    "type": "hull_white",
    "rate": 0.025,
    "mean_reversion": 0.03,
    "volatility": 0.009,
    "indices": {INDEX: {"rate": 0.027}},
}
CREDIT = {"counterparty": {"hazard_rate": 0.02, "recovery": 0.4}, "own": {"hazard_rate": 0.01, "recovery": 0.4}}
OUTPUTS = {"by_leg": True, "buckets": [1, 2, 3, 5, 7, 10, 15, 20], "exposure": {"times": list(range(1, 21))}}

# The tolerance of every timed price, in per cent of its gross adjustment.
ACCURACY = 0.1
PEER_RUNS = 5


class Comparison(NamedTuple):
    """A book, the paths of two of ORE's engines, and an independent solver's full value and linear XVA."""

    swaps: int
    peer_paths: int
    graph_paths: int
    value: float
    cva: float
    dva: float
    linear_accuracy: float


# The full values are good to 33 and 220, well within the tolerance.
COMPARISONS = (
    Comparison(1, 2048, 512, -112_933, 99_957, 51_532, 35),
    Comparison(100, 4096, 1024, -3_480_869, 640_556, 511_184, 260),
)


def run() -> list[Row]:
    with Server() as server:
        return [*(row for each in COMPARISONS for row in _against_ore(server, each)), *_growth(server)]


def book(swaps: int) -> Request:
    """A 20-year receiver swap near par, then random ones that start within a year."""
    draw = random.Random(swaps)
    legs = [_swap(0, 5, 20, "receiver", 10, 0.027)]
    for number in range(1, swaps):
        days, years = draw.randrange(5, 360), draw.choice([2, 3, 5, 5, 7, 10, 10, 15, 20])
        side, millions = draw.choice(["payer", "receiver"]), draw.choice([1, 2, 5, 10, 25])
        legs.append(_swap(number, days, years, side, millions, round(draw.gauss(0.027, 0.004), 4)))
    return {"valuation_date": str(TODAY), "model": MODEL, "contract": {"legs": legs}, "adjustments": {"credit": CREDIT}}


def _swap(number: int, days_to_start: int, years: int, side: str, millions: int, rate: float) -> dict[str, Any]:
    start = TODAY + timedelta(days_to_start)
    return {
        "id": f"swap-{number}",
        "type": "swap",
        "side": side,
        "notional": 1e6 * millions,
        "fixed_rate": rate,
        "start": str(start),
        "maturity": str(start.replace(start.year + years)),
        "calendar": "TARGET",
        "fixed_day_count": "30/360",
        "floating_day_count": "ACT/360",
        "index": INDEX,
        "fixing_days": 2,
    }


def _accurate_book(server: Server, swaps: int) -> Request:
    request = book(swaps)
    shares = server.price(request | {"outputs": {"attribution": True}})["attribution"]
    return request | {"expansion": {"tolerance": ACCURACY / 100 * sum(map(abs, shares.values()))}}


def _uncached(request: Request) -> Request:
    return request | {"model": MODEL | {"volatility": unseen(MODEL["volatility"])}}


def _seconds(server: Server, *requests: Request) -> list[float]:
    """On a new connection, since the server closes one that idles while ORE runs."""
    with closing(Connection(server.port)) as connection:

        def post(request: Request) -> Callable[[], bytes]:
            return lambda: connection.post(orjson.dumps(_uncached(request)))

        return median_seconds([post(request) for request in requests], 2)


def _against_ore(server: Server, known: Comparison) -> list[Row]:
    request, name = _accurate_book(server, known.swaps), "1 swap" if known.swaps == 1 else f"{known.swaps} swaps"
    settings = Settings("regression", known.peer_paths, 85, "3M", degree=4, training="MersenneTwisterAntithetic")
    # In turns, so that a change in the machine's speed falls on both.
    turns = [(run_ore(request, settings), *_seconds(server, request)) for _ in range(PEER_RUNS)]
    runs = [run for run, _ in turns]
    ours, theirs = statistics.median(seconds for _, seconds in turns), statistics.median(run.seconds for run in runs)
    result = server.price(_uncached(request))
    if any(cached_flags(result)):
        raise AssertionError("the price came from a cache")
    if abs(result["orders"][0]["value"] - runs[0].clean) > 1:
        raise AssertionError("the two disagree on the clean value")
    per_cent = ACCURACY / request["expansion"]["tolerance"]
    note = f"{duration(ours)} against {duration(theirs)}, with {known.peer_paths:,} paths and quarterly dates"
    return [
        Row(f"{name}, non-linear, against ORE's linear XVA", theirs / ours, "× faster", at_least=50, note=note),
        Row(f"{name}, stated error", per_cent * claimed_error(result), "% of gross", at_most=ACCURACY),
        Row(f"{name}, true error", per_cent * abs(result["value"] - known.value), "% of gross", at_most=ACCURACY),
        *_linear(server, request, name, known, runs[0]),
        _against_the_graph(server, request, name, known),
    ]


def _against_the_graph(server: Server, request: Request, name: str, known: Comparison) -> Row:
    """ORE's regression on a computation graph, which is faster."""
    settings = Settings("graph", known.graph_paths, 85, "3M", degree=4)
    turns = [(run_ore(request, settings), *_seconds(server, request)) for _ in range(PEER_RUNS)]
    ours, theirs = statistics.median(each for _, each in turns), statistics.median(run.seconds for run, _ in turns)
    error = max(100 * abs(turns[0][0].xva(term) / getattr(known, term.lower()) - 1) for term in PARTIES)
    note = f"{duration(ours)} against {duration(theirs)}, with {known.graph_paths:,} paths and an error of {error:.1f}%"
    return Row(f"{name}, against ORE's graph engine", theirs / ours, "× faster", note=note)


def _linear(server: Server, request: Request, name: str, known: Comparison, peer: Reports) -> list[Row]:
    """The gap may be as large as ORE's error, which is its distance from the reference plus that one's accuracy."""
    rows = []
    for term in PARTIES:
        theirs, truth = peer.xva(term), getattr(known, term.lower())
        result = server.price(linear_xva(request, term, 1e-4 * truth))
        ours = abs(result["value"] - result["orders"][0]["value"])
        gap, peer_error = 100 * abs(theirs - ours) / truth, 100 * (abs(theirs - truth) + known.linear_accuracy) / truth
        note = f"{ours:,.0f} against {theirs:,.0f}; the reference is {truth:,}"
        rows.append(Row(f"{name}, linear {term}", gap, "% from ORE's", at_most=round(peer_error, 3), note=note))
    return rows


def _growth(server: Server) -> list[Row]:
    small, large, largest = (_accurate_book(server, swaps) for swaps in (100, 1000, 5000))
    price, with_outputs, tenfold, longest = _seconds(server, small, small | {"outputs": OUTPUTS}, large, largest)
    name = "100 swaps with by_leg, 9 buckets and exposure on 20 dates"
    return [
        Row("1,000 swaps", tenfold / price, "× the time of 100", at_most=10, note=duration(tenfold)),
        Row(name, with_outputs / price, "× the price alone", note=duration(with_outputs)),
        Row("5,000 swaps", 1000 * longest, "ms"),
    ]
