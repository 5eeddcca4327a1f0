"""The tier that processes share through Redis. Whatever goes wrong here is a miss, or a write that is not made."""

import logging
import threading
from collections.abc import Sequence

from app import VERSION
from app.cache.breaker import READ_SECONDS, Breaker
from app.cache.entries import packed, unpacked
from app.cache.link import Command
from app.metrics import REDIS_FAULTS
from core.store import Entry

_log = logging.getLogger(__name__)

# A larger entry could not be read back within a read's time.
MAX_ENTRY_BYTES = 8 << 20

_MAX_BACKLOG_BYTES = 32 << 20
_WRITE_SECONDS = 2.0
_PREFIX = f"fbsde:{VERSION}:"


class RedisTier:
    """Reads take one round trip. Writes are made behind the answer, by a thread of their own."""

    def __init__(self, url: str, ttl_seconds: float) -> None:
        self._breaker = Breaker(url)
        self._ttl_milliseconds = max(round(1000 * ttl_seconds), 1)
        self._backlog: list[tuple[str, Entry]] = []
        self._backlog_bytes = 0
        self._changed = threading.Condition(threading.Lock())
        self._is_closing = False
        self._was_refused = False
        self._writer = threading.Thread(target=self._write_behind, name="redis-writer", daemon=True)
        self._writer.start()

    def get(self, keys: Sequence[str]) -> list[Entry | None]:
        replies = self._breaker.exchange([("MGET", *[_PREFIX + key for key in keys])], READ_SECONDS)
        values = replies[0] if replies else None
        if not isinstance(values, list) or len(values) != len(keys):
            return [None] * len(keys)
        return [None if value is None else _checked(key, value) for key, value in zip(keys, values, strict=True)]

    def put(self, key: str, entry: Entry, size: int) -> None:
        if size > MAX_ENTRY_BYTES or not self._breaker.is_up:
            return
        with self._changed:
            if self._backlog_bytes + size > _MAX_BACKLOG_BYTES:
                REDIS_FAULTS.labels("write_dropped").inc()
                return
            self._backlog.append((key, entry))
            self._backlog_bytes += size
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._is_closing = True
            self._changed.notify()
        self._writer.join(_WRITE_SECONDS)
        self._breaker.close()

    def _write_behind(self) -> None:
        while entries := self._take_backlog():
            expiry = ("PX", self._ttl_milliseconds)
            commands: list[Command] = [("SET", _PREFIX + key, packed(key, entry), *expiry) for key, entry in entries]
            replies = self._breaker.exchange(commands, _WRITE_SECONDS) or ()
            self._report([reply for reply in replies if isinstance(reply, Exception)])

    def _take_backlog(self) -> list[tuple[str, Entry]]:
        """Waits for entries. There are none only at the close."""
        with self._changed:
            while not self._backlog and not self._is_closing:
                self._changed.wait()
            entries, self._backlog, self._backlog_bytes = self._backlog, [], 0
            return entries

    def _report(self, refusals: list[Exception]) -> None:
        """A full or read-only Redis refuses writes, and is still worth reading."""
        if refusals:
            REDIS_FAULTS.labels("write_refused").inc(len(refusals))
            if not self._was_refused:
                _log.warning("Redis refuses writes (%s)", str(refusals[0]).partition(" ")[0])
        self._was_refused = bool(refusals)


def _checked(key: str, value: bytes) -> Entry | None:
    if (entry := unpacked(key, value)) is None:
        REDIS_FAULTS.labels("damaged_entry").inc()
    return entry
