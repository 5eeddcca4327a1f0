"""A circuit breaker over a few connections to Redis."""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from app.cache.link import FAULTS, Command, Link
from app.metrics import REDIS_FAULTS, REDIS_UP

_log = logging.getLogger(__name__)

READ_SECONDS = 0.05

_LINKS = 4
_PROBE_SECONDS = 0.25
_PING: list[Command] = [("PING",)]


class Breaker:
    """Lends connections while Redis is well. The first fault opens the circuit, and then nobody waits for Redis.

    Only its own thread dials, so no caller waits for a name server or a handshake. That thread probes Redis several
    times a second, and closes the circuit once Redis answers within a read's time.
    """

    def __init__(self, url: str) -> None:
        self._url = url
        self._idle: SimpleQueue[Link] | None = None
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
        if (idle := self._idle) is None:
            return None
        end = time.monotonic() + seconds
        try:
            link = idle.get(timeout=seconds / 2)
        except Empty:
            return None
        try:
            return link.exchange(commands, max(end - time.monotonic(), seconds / 2))
        except FAULTS as fault:
            self._open(idle, fault)
            return None
        finally:
            if idle is self._idle:
                idle.put(link)
            else:
                link.close()

    def close(self) -> None:
        self._closing.set()

    def _watch(self) -> None:
        while not self._closing.is_set():
            if self.is_up:
                self.exchange(_PING, 1.0)
            else:
                self._dial()
            self._has_tried.set()
            self._closing.wait(_PROBE_SECONDS)
        idle, self._idle = self._idle, None
        _hang_up(idle)

    def _dial(self) -> None:
        links: SimpleQueue[Link] = SimpleQueue()
        try:
            for _ in range(_LINKS):
                links.put(link := Link(self._url))
                if isinstance(refusal := link.exchange(_PING, READ_SECONDS)[0], Exception):
                    raise refusal
        except Exception as fault:  # A wrong option in the URL shows only here, as any type.
            _hang_up(links)
            self._report(fault)
        else:
            self._idle = links
            self._report(None)

    def _open(self, idle: SimpleQueue[Link], fault: Exception) -> None:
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


def _hang_up(links: SimpleQueue[Link] | None) -> None:
    with suppress(Empty):
        while links is not None:
            links.get_nowait().close()
