"""What the cache saves, what Redis costs, and that memory stays flat."""

import math
import statistics
import time
from contextlib import closing
from itertools import islice

import orjson
import psutil

from benchmarks.harness import Row, duration, median_seconds, timed
from benchmarks.service_client import Connection, under_load, unseen_spreads
from tests.support.redis_server import RedisServer
from tests.support.requests import cached_flags, call_spread, unseen
from tests.support.server import Server

_DISTINCT = 50_000
_MIB = 1 << 20


def run() -> list[Row]:
    with (
        RedisServer("--maxmemory", "256mb", "--maxmemory-policy", "allkeys-lru") as redis,
        Server() as alone,
        Server(redis_url=redis.url) as first,
        Server(redis_url=redis.url) as second,
    ):
        rows = [*_latencies(alone, alone, "memory"), *_latencies(first, second, "Redis"), _cost_of_redis(alone, first)]
    return [*rows, _growth()]


def _latencies(first: Server, second: Server, tier: str) -> list[Row]:
    """Order 2 of the call spread from the second server, after the first has computed some of its orders.

    A request that does not find them counts as endless.
    """
    with closing(Connection(first.port)) as earlier, closing(Connection(second.port)) as later:

        def seconds(stored_order: int) -> float:
            volatility, answers = unseen(0.2), []
            if stored_order >= 0:
                earlier.post(orjson.dumps(call_spread(volatility=volatility, order=stored_order) | {"id": "first"}))
            time.sleep(0.005)
            body = orjson.dumps(call_spread(volatility=volatility, order=2))
            taken = timed(lambda: answers.append(later.post(body)))
            return taken if sum(cached_flags(orjson.loads(answers[0]))) == stored_order + 1 else math.inf

        names = {-1: "cold", 1: "orders 0 and 1 cached", 2: "all orders cached"}
        rounds = [[seconds(order) for order in names] for _ in range(150)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    return [
        Row(f"Order 2 with {tier}, {name}", 1000 * median, "ms")
        for name, median in zip(names.values(), medians, strict=True)
    ]


def _cost_of_redis(alone: Server, with_redis: Server) -> Row:
    """One request straight after another, so each also pays for the write behind the one before."""
    bodies = unseen_spreads()
    with closing(Connection(alone.port)) as one, closing(Connection(with_redis.port)) as other:
        plain, shared = median_seconds([lambda: one.post(next(bodies)), lambda: other.post(next(bodies))], 4, 20)
    note = f"{duration(shared)} against {duration(plain)}"
    return Row("A cold request with Redis over one without", shared / plain, "×", at_most=1.25, note=note)


def _growth() -> Row:
    """The caches are small enough to be full after the first fifth of the requests."""
    bodies, sizes = unseen_spreads(), []
    with Server(cache_bytes=32 * _MIB) as server:
        for _ in range(5):
            under_load(server.port, islice(bodies, _DISTINCT // 5), seconds=300, connections=2)
            sizes.append(psutil.Process(server.process.pid).memory_info().rss / _MIB)
        solves = server.metric("fbsde_solves_total")
    name = f"Growth of memory over the last four fifths of {solves:,.0f} distinct requests"
    note = f"{', '.join(f'{size:.0f}' for size in sizes)} MiB, with a cache of 32 MiB"
    return Row(name, 100 * (sizes[-1] / sizes[0] - 1), "%", at_most=5, note=note)
