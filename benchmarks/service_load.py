"""Requests a second and latency under load, beside an empty FastAPI route."""

import os
import statistics
import sys
from collections.abc import Iterator
from contextlib import closing
from itertools import repeat
from pathlib import Path

import orjson

from benchmarks.harness import Row, duration, median_seconds
from benchmarks.service_client import Connection, Load, moved_spots, under_load, unseen_spreads
from tests.support.processes import eventually
from tests.support.requests import call_spread, endless
from tests.support.server import Server

_SLOW_REQUESTS = 8


def run() -> list[Row]:
    repeats = repeat(orjson.dumps(call_spread()))
    with Server(command=[sys.executable, str(Path(__file__).with_name("service_empty.py"))]) as empty, Server() as ours:
        streams = [(empty, repeats), (ours, repeats), (ours, moved_spots()), (ours, unseen_spreads())]
        peer, repeated, moved, uncached = _loads(streams)
        behind_slow = _behind_slow_solves(ours)
    cores = os.cpu_count()
    with Server("--workers", str(cores)) as workers:
        eventually(lambda: workers.log.count("Ready") == cores)
        (spread,) = _loads([(workers, unseen_spreads())])
    return [
        Row(
            "Rate with all orders cached, the same request", 100 * repeated.rate / peer.rate, "% of empty", at_least=50
        ),
        Row("Rate with all orders cached, the spot moved", 100 * moved.rate / peer.rate, "% of empty"),
        _row("Empty FastAPI route", peer),
        _row("The same request", repeated),
        _row("The spot moved", moved),
        _row("Uncached", uncached),
        _row(f"Uncached, {cores} workers", spread),
        behind_slow,
    ]


def _loads(streams: list[tuple[Server, Iterator[bytes]]]) -> list[Load]:
    """The streams take turns, and each keeps its middle round."""
    rounds = [[under_load(server.port, bodies, 1.5) for server, bodies in streams] for _ in range(5)]
    return [statistics.median_low(loads) for loads in zip(*rounds, strict=True)]


def _row(name: str, load: Load) -> Row:
    return Row(
        name, load.rate, "requests/s", note=f"16 connections: p50 {duration(load.p50)}, p99 {duration(load.p99)}"
    )


def _behind_slow_solves(server: Server) -> Row:
    slow, bodies = [Connection(server.port) for _ in range(_SLOW_REQUESTS)], unseen_spreads()
    with closing(Connection(server.port)) as cheap:
        (idle,) = median_seconds([lambda: cheap.post(next(bodies))])
    for connection in slow:
        connection.send(orjson.dumps(endless()))
    busy = under_load(server.port, bodies, 3, connections=1)
    for connection in slow:
        connection.close()
    note = f"p99 {duration(busy.p99)}; {duration(idle)} on an idle server"
    return Row(f"Uncached, behind {_SLOW_REQUESTS} endless solves, p50", 1000 * busy.p50, "ms", note=note)
