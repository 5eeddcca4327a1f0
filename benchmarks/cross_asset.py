"""Mixed trades in three currencies with a margin period, over HTTP and uncached: against ORE, and as the book grows."""

import re
import statistics
import time
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import psutil

from benchmarks.cross_asset_book import COLLATERAL, request
from benchmarks.harness import Row, duration, median_seconds
from benchmarks.ore import Reports, Request, Settings, run_ore
from benchmarks.ore.linear import PARTIES, linear_xva
from benchmarks.service_client import Connection
from tests.reference.pricing import claimed_error
from tests.support.requests import cached_flags, unseen
from tests.support.server import Server

TRADES = 500
# The tolerance of every timed price, and that of our linear figures, in per cent of the gross adjustment.
ACCURACY, LINEAR_ACCURACY = 1, 0.2
PEER_RUNS = 3

# For each of ORE's two regression engines, the cheapest settings found that put CVA and DVA within 1% of their
# converged sum. Revaluation takes as long for 8 paths. Without close-out dates, the step must divide the margin period.
PEERS = (
    Settings("graph", paths=192, dates=534, step="2W"),
    Settings("regression", paths=256, dates=82, step="13W", has_close_out_dates=True),
)
# Twice the paths, or a degree less, move such figures by about 0.2% of their sum. A run takes up to 2.7 GB.
CONVERGED = Settings("graph", paths=1024, dates=534, step="2W", degree=3)
CONVERGED_WITHOUT_COLLATERAL = Settings("graph", paths=2048, dates=267, step="4W", degree=3)


class Time(NamedTuple):
    """Seconds on the clock, and of all the server's threads together."""

    wall: float
    processor: float


def run() -> list[Row]:
    # The tight tolerances of the linear figures may outlast the default deadline.
    with Server(deadline_seconds=600) as server:
        server.client.timeout = 600
        book = _accurate_book(server, TRADES)
        # Growth first, since the server's peak memory never falls.
        growth = _growth(server, book)
        converged = run_ore(_credit_only(book, COLLATERAL), CONVERGED)
        return [*_against_ore(server, book, converged), *_agreement(server, book, converged), *growth]


def _accurate_book(server: Server, trades: int) -> Request:
    book = request(trades)
    shares = server.price(book | {"outputs": {"attribution": True}})["attribution"]
    return book | {"expansion": {"tolerance": ACCURACY / 100 * sum(map(abs, shares.values()))}}


def _credit_only(book: Request, collateral: dict[str, Any] | None) -> Request:
    adjustments = {"credit": book["adjustments"]["credit"]}
    return book | {"adjustments": adjustments if collateral is None else adjustments | {"collateral": collateral}}


def _uncached(book: Request) -> Request:
    base, *others = book["model"]["currencies"]
    currencies = [base | {"volatility": unseen(base["volatility"])}, *others]
    return book | {"model": book["model"] | {"currencies": currencies}}


def _time(server: Server, book: Request) -> Time:
    """On a new connection, since the server closes one that idles while ORE runs."""
    process = psutil.Process(server.process.pid)
    with closing(Connection(server.port)) as connection:
        start, used = time.perf_counter(), sum(process.cpu_times()[:2])
        (wall,) = median_seconds([lambda: connection.post(orjson.dumps(_uncached(book)))], 2, rounds=3)
        # The kernel counts processor time in ticks, too coarse for one request.
        busy_cores = (sum(process.cpu_times()[:2]) - used) / (time.perf_counter() - start)
    return Time(wall, wall * busy_cores)


def _against_ore(server: Server, book: Request, converged: Reports) -> list[Row]:
    # In turns, so that a change in the machine's speed falls on both.
    linear, times, runs = _credit_only(book, COLLATERAL), [], {settings: [] for settings in PEERS}
    for _ in range(PEER_RUNS):
        times.append(_time(server, book))
        for settings, its_runs in runs.items():
            its_runs.append(run_ore(linear, settings))
    ours = Time(*map(statistics.median, zip(*times, strict=True)))
    seconds = {settings: statistics.median(run.seconds for run in its_runs) for settings, its_runs in runs.items()}
    theirs = min(seconds.values())
    result = server.price(_uncached(book))
    if any(cached_flags(result)):
        raise AssertionError("the price came from a cache")
    error = ACCURACY * claimed_error(result) / book["expansion"]["tolerance"]
    name, note = f"{TRADES} trades, non-linear, against ORE's linear XVA", f"against {duration(theirs)}"
    rows = [
        Row(name, theirs / ours.wall, "× faster", at_least=20, note=f"{duration(ours.wall)} {note}"),
        Row(
            "the same in processor time", theirs / ours.processor, "× faster", note=f"{duration(ours.processor)} {note}"
        ),
        Row("our stated error", error, "% of gross", at_most=ACCURACY),
    ]
    for settings, (run, *_) in runs.items():
        gap = max(abs(run.xva(term) - converged.xva(term)) for term in PARTIES)
        note = f"{duration(seconds[settings])} for {settings.paths} paths and steps of {settings.step}"
        rows.append(Row(f"ORE's error, by {settings.engine}", 100 * gap / _gross(converged), "% of gross", note=note))
    return rows


def _agreement(server: Server, book: Request, converged: Reports) -> list[Row]:
    """Only the figures with no collateral have a bound, since the others carry two biases of ORE's.

    Its regression overstates the move over a margin period: on sixteen of these legs, its CVA and DVA are 4% above
    those of its own revaluation, which are within 1% of ours. And it holds thresholds against discounted values.
    """
    ours = server.price(book)["orders"][0]["value"]
    note = f"{ours:,.0f} against {converged.clean:,.0f}; ORE prices swaptions on a grid"
    rows = [Row("clean value", 100 * abs(ours / converged.clean - 1), "% from ORE's", at_most=0.01, note=note)]
    bare, without_thresholds = _credit_only(book, None), _credit_only(book, {"margin_period": "14D"})
    for name, linear, peer, bound in (
        ("no collateral", bare, run_ore(bare, CONVERGED_WITHOUT_COLLATERAL), ACCURACY),
        ("no thresholds", without_thresholds, run_ore(without_thresholds, CONVERGED), None),
        ("with thresholds, which grow in ORE", _credit_only(book, COLLATERAL), converged, None),
    ):
        for term in PARTIES:
            result = server.price(linear_xva(linear, term, LINEAR_ACCURACY / 100 * _gross(peer)))
            ours, theirs = abs(result["value"] - result["orders"][0]["value"]), peer.xva(term)
            gap, note = 100 * abs(ours - theirs) / _gross(peer), f"{ours:,.0f} against {theirs:,.0f}"
            rows.append(Row(f"linear {term}, {name}", gap, "% of gross from ORE's", at_most=bound, note=note))
    return rows


def _gross(peer: Reports) -> float:
    return sum(map(peer.xva, PARTIES))


def _growth(server: Server, book: Request) -> list[Row]:
    small, large = _time(server, book).wall, _time(server, _accurate_book(server, 10 * TRADES)).wall
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    peak = int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) / 1024
    return [
        Row(f"{10 * TRADES:,} trades", large / small, f"× the time of {TRADES}", at_most=10, note=duration(large)),
        Row("their peak memory, of a whole new server", peak, "MiB", at_most=1024),
    ]
