import tracemalloc

import numpy as np

from app.cache import TieredStore
from app.cache.memory import MemoryCache
from app.settings import Settings
from tests.support.processes import eventually


def test_the_entry_used_longest_ago_goes_first():
    cache = MemoryCache(capacity_bytes=35_000, ttl_seconds=60)
    for key in "abc":
        cache.put(key, key.upper(), 10_000)
    cache.get("a")
    cache.put("d", "D", 10_000)
    assert [cache.get(key) for key in "abcd"] == ["A", None, "C", "D"]


def test_a_replaced_entry_gives_its_room_back():
    cache = MemoryCache(capacity_bytes=35_000, ttl_seconds=60)
    cache.put("kept", 0, 10_000)
    for value in range(10):
        cache.put("replaced", value, 10_000)
    assert (cache.get("kept"), cache.get("replaced")) == (0, 9)


def test_a_huge_entry_drives_nothing_out():
    cache = MemoryCache(capacity_bytes=35_000, ttl_seconds=60)
    cache.put("small", 1, 10_000)
    cache.put("huge", 2, 30_000)
    assert (cache.get("small"), cache.get("huge")) == (1, None)


def test_entries_expire():
    cache = MemoryCache(capacity_bytes=35_000, ttl_seconds=0.01)
    cache.put("a", 1, 10)
    assert eventually(lambda: cache.get("a") is None)


def test_the_bound_holds_for_tiny_entries_and_for_views_of_large_arrays():
    capacity = 500_000
    store = TieredStore(Settings(cache_bytes=capacity, redis_url=None))
    tracemalloc.start()
    for number in range(3000):
        store.put(f"pde:0:{number:032x}", {"value": np.zeros(10_000)[:2]})
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert capacity / 2 < held < 1.5 * capacity
