"""Computes identical requests once, whether they come together or one after another."""

import asyncio
from dataclasses import dataclass
from functools import partial

from app.cache.memory import MemoryCache
from app.metrics import CACHE_HITS, SOLVES
from app.pricer import Pricer, Reply, RequestType
from app.scheduling import Scheduler
from app.settings import Settings

_Key = tuple[RequestType, bytes]

# Finished answers get this much room, relative to the functions that they are read from.
_ROOM = 1 / 16


@dataclass(slots=True)
class _Flight:
    """A solve under way, and the requests that wait for it, the one that started it first."""

    solve: asyncio.Future[Reply]
    waiters: list[asyncio.Future[Reply]]


class Answers:
    """Use it on the event loop."""

    def __init__(self, pricer: Pricer, scheduler: Scheduler, settings: Settings) -> None:
        self._pricer = pricer
        self._scheduler = scheduler
        self._finished: MemoryCache[Reply] = MemoryCache(int(settings.cache_bytes * _ROOM), settings.cache_ttl_seconds)
        self._flights: dict[_Key, _Flight] = {}
        self._hits = CACHE_HITS.labels("answer", "all")

    def finished(self, request_type: RequestType, body: bytes) -> Reply | None:
        if reply := self._finished.get((request_type, body)):
            self._hits.inc()
        return reply

    def join(self, request_type: RequestType, body: bytes) -> asyncio.Future[Reply]:
        """The reply to come. The solve stops when all who wait for it have cancelled or settled their futures."""
        key = request_type, body
        flight = self._flights.get(key)
        if flight is None or flight.solve.cancelled():
            solve = self._scheduler.run(partial(self._pricer.reply, request_type, body))
            flight = self._flights[key] = _Flight(solve, [])
            solve.add_done_callback(partial(self._land, key, flight))
            SOLVES.inc()
        waiter = flight.solve.get_loop().create_future()
        waiter.add_done_callback(partial(_leave, flight))
        flight.waiters.append(waiter)
        return waiter

    def _land(self, key: _Key, flight: _Flight, solve: asyncio.Future[Reply]) -> None:
        if self._flights.get(key) is flight:
            del self._flights[key]
        if solve.cancelled():
            return
        error = solve.exception()
        reply = Reply.refusing(error) if isinstance(error, Exception) else solve.result()
        repeat = _as_repeat(reply)
        if reply.status == 200:
            self._finished.put(key, repeat, len(key[1]) + len(repeat.body))
        for position, waiter in enumerate(flight.waiters):
            if not waiter.done():
                waiter.set_result(repeat if position else reply)


def _leave(flight: _Flight, _: asyncio.Future[Reply]) -> None:
    if not flight.solve.done() and all(waiter.done() for waiter in flight.waiters):
        flight.solve.cancel()


def _as_repeat(reply: Reply) -> Reply:
    """No order is computed for a repeat. The pattern cannot match inside a string, where quotes are escaped."""
    return Reply(reply.status, reply.body.replace(b'"cached":false', b'"cached":true'), reply.code)
