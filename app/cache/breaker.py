"""A circuit breaker over a few connections to Redis."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from app.cache.cluster import Links
from app.cache.link import FAULTS, Address, Command
from app.metrics import REDIS_FAULTS, REDIS_UP

_log = logging.getLogger(__name__)

READ_SECONDS = 0.05

_LINKS = 4
_PROBE_SECONDS = 0.25


class Breaker:
    """Lends connections while Redis is well. The first fault opens the circuit, and then nobody waits for Redis.

    Only its own thread dials, so no caller waits for a name server or a handshake. That thread probes Redis several
    times a second, and closes the circuit once Redis answers within a read's time.
    """

    def __init__(self, url: str) -> None:
        self._url = url
        self._known_addresses: Sequence[Address] = ()
        self._idle: SimpleQueue[Links] | None = None
        self._was_up: bool | None = None
        self._closing = threading.Event()
        self._has_tried = threading.Event()
        threading.Thread(target=self._watch, name="redis-breaker", daemon=True).start()
        self._has_tried.wait(1.0)

    @property
    def is_up(self) -> bool:
        return self._idle is not None

    def exchange(self, commands: Sequence[Command], seconds: float) -> list[Any] | None:
        """The replies, or `None` if Redis does not give them in time."""
        return self._lend(lambda links, left: links.exchange(commands, left), seconds)

    def close(self) -> None:
        self._closing.set()

    def _lend(self, use: Callable[[Links, float], Any], seconds: float) -> Any:
        if (idle := self._idle) is None:
            return None
        end = time.monotonic() + seconds
        try:
            links = idle.get(timeout=seconds / 2)
        except Empty:
            return None
        try:
            return use(links, max(end - time.monotonic(), seconds / 2))
        except FAULTS as fault:
            self._open(idle, fault)
            return None
        finally:
            if idle is self._idle:
                idle.put(links)
            else:
                links.close()

    def _watch(self) -> None:
        while not self._closing.is_set():
            if self.is_up:
                self._lend(Links.ping, 1.0)
            else:
                self._dial()
            self._has_tried.set()
            self._closing.wait(_PROBE_SECONDS)
        idle, self._idle = self._idle, None
        _hang_up(idle)

    def _dial(self) -> None:
        idle: SimpleQueue[Links] = SimpleQueue()
        try:
            for _ in range(_LINKS):
                idle.put(links := Links(self._url, self._known_addresses))
                self._known_addresses = links.addresses
                links.ping(READ_SECONDS)
        except Exception as fault:  # A wrong option in the URL shows only here, as any type.
            _hang_up(idle)
            self._report(fault)
        else:
            self._idle = idle
            self._report(None)

    def _open(self, idle: SimpleQueue[Links], fault: Exception) -> None:
        if idle is self._idle:
            self._idle = None
            self._report(fault)
        _hang_up(idle)

    def _report(self, fault: Exception | None) -> None:
        """Log changes only, and of a fault only its type: its text may quote the URL or the password."""
        was_up, self._was_up = self._was_up, fault is None
        REDIS_UP.set(fault is None)
        if fault is None:
            _log.info("Redis is in use")
        elif was_up is not False:
            REDIS_FAULTS.labels("outage").inc()
            _log.warning("Redis is out of use (%s); pricing goes on without it", type(fault).__name__)


def _hang_up(idle: SimpleQueue[Links] | None) -> None:
    with suppress(Empty):
        while idle is not None:
            idle.get_nowait().close()
