"""A map that is bounded in bytes and forgets what was used longest ago."""

import threading
import time
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

_Value = TypeVar("_Value")

# What Python spends on a slot, its key and its bookkeeping.
_SLOT_BYTES = 400


class MemoryCache(Generic[_Value]):
    """Safe across threads."""

    def __init__(self, capacity_bytes: int, ttl_seconds: float) -> None:
        self._capacity = capacity_bytes
        self._ttl = ttl_seconds
        self._used = 0
        self._slots: OrderedDict[Hashable, tuple[_Value, int, float]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> _Value | None:
        with self._lock:
            slot = self._slots.get(key)
            if slot is None or slot[2] < time.monotonic():
                return None
            self._slots.move_to_end(key)
            return slot[0]

    def put(self, key: Hashable, value: _Value, size: int) -> None:
        """A value that would take over half of the room is not kept."""
        size += _SLOT_BYTES
        with self._lock:
            if replaced := self._slots.pop(key, None):
                self._used -= replaced[1]
            if size > self._capacity / 2:
                return
            self._slots[key] = value, size, time.monotonic() + self._ttl
            self._used += size
            while self._used > self._capacity:
                self._used -= self._slots.popitem(last=False)[1][1]
