"""The `core.Store` of the service."""

from collections.abc import Sequence
from functools import cache

from prometheus_client import Counter

from app.cache.memory import MemoryCache
from app.cache.shared import RedisTier
from app.metrics import CACHE_HITS, CACHE_MISSES
from app.settings import Settings
from core.arrays import Array
from core.store import Entry

# What Python spends on an array and its name, beside the numbers.
_ARRAY_BYTES = 250


class TieredStore:
    """Looks in the process first, and asks Redis for the rest."""

    def __init__(self, settings: Settings) -> None:
        ttl, url = settings.cache_ttl_seconds, settings.redis_url
        self._memory: MemoryCache[Entry] = MemoryCache(settings.cache_bytes, ttl)
        self._redis = RedisTier(url.get_secret_value(), ttl) if url else None

    def get(self, keys: Sequence[str]) -> Sequence[Entry | None]:
        entries = [self._memory.get(key) for key in keys]
        missing = [key for key, entry in zip(keys, entries, strict=True) if entry is None]
        shared = self._fetch(self._redis, missing) if self._redis and missing else {}
        for key, entry in zip(keys, entries, strict=True):
            tier = "memory" if entry is not None else "redis" if key in shared else None
            _counter(tier, key.split(":")[1]).inc()
        return [shared.get(key, entry) for key, entry in zip(keys, entries, strict=True)] if shared else entries

    def put(self, key: str, entry: Entry) -> None:
        entry = {name: _compact(array) for name, array in entry.items()}
        size = _size(entry)
        self._memory.put(key, entry, size)
        if self._redis:
            self._redis.put(key, entry, size)

    def close(self) -> None:
        if self._redis:
            self._redis.close()

    def _fetch(self, redis: RedisTier, keys: list[str]) -> dict[str, Entry]:
        found = {key: entry for key, entry in zip(keys, redis.get(keys), strict=True) if entry is not None}
        for key, entry in found.items():
            self._memory.put(key, entry, _size(entry))
        return found


def _compact(array: Array) -> Array:
    """A view would keep all of its base alive, uncounted."""
    return array if array.base is None else array.copy()


def _size(entry: Entry) -> int:
    return sum([array.nbytes + _ARRAY_BYTES for array in entry.values()])


@cache
def _counter(tier: str | None, label: str) -> Counter:
    order = "10+" if label.isdigit() and len(label) > 1 else label
    return CACHE_HITS.labels(tier, order) if tier else CACHE_MISSES.labels(order)
