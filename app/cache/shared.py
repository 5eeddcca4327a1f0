"""The tier that processes share through Redis. Whatever goes wrong here is a miss, or a write that is not made."""

import logging
import threading
from collections.abc import Sequence

from app.cache.breaker import READ_SECONDS, Breaker
from app.cache.entries import packed, unpacked
from app.cache.link import Command
from app.metrics import REDIS_FAULTS
from app.version import VERSION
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
        self._refused: set[str] = set()
        self._writer = threading.Thread(target=self._write_behind, name="redis-writer", daemon=True)
        self._writer.start()

    def get(self, keys: Sequence[str]) -> list[Entry | None]:
        # A command for each key, since a cluster takes one MGET only for keys that share a slot.
        replies = self._breaker.exchange([("GET", _PREFIX + key) for key in keys], READ_SECONDS)
        if replies is None:
            return [None] * len(keys)
        self._report("read", replies)
        return [_checked(key, it) if isinstance(it, bytes) else None for key, it in zip(keys, replies, strict=True)]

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
            self._report("write", self._breaker.exchange(commands, _WRITE_SECONDS) or ())

    def _take_backlog(self) -> list[tuple[str, Entry]]:
        """Waits for entries. There are none only at the close."""
        with self._changed:
            while not self._backlog and not self._is_closing:
                self._changed.wait()
            entries, self._backlog, self._backlog_bytes = self._backlog, [], 0
            return entries

    def _report(self, kind: str, replies: Sequence[object]) -> None:
        """Refusals leave the circuit closed: a full or read-only Redis refuses writes, and is still worth reading."""
        if not (refusals := [reply for reply in replies if isinstance(reply, Exception)]):
            self._refused.discard(kind)
            return
        REDIS_FAULTS.labels(f"{kind}_refused").inc(len(refusals))
        if kind not in self._refused:
            _log.warning("Redis refuses %ss (%s)", kind, str(refusals[0]).partition(" ")[0])
        self._refused.add(kind)


def _checked(key: str, value: bytes) -> Entry | None:
    if (entry := unpacked(key, value)) is None:
        REDIS_FAULTS.labels("damaged_entry").inc()
    return entry
