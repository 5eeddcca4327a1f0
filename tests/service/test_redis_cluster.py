"""A real Redis Cluster as the cache. No store here keeps anything in memory, so each hit is the cluster's."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

from app.cache import TieredStore
from app.pricer import Pricer
from app.settings import Settings
from core import Deadline
from schemas import PriceRequest
from tests.support.processes import eventually, free_port
from tests.support.redis_server import RedisServer
from tests.support.requests import cached_flags, call_spread

KEYS = [f"pde:0:{number}" for number in range(30)]
SLOTS = [(0, 5000), (5001, 11000), (11001, 16383)]


def command(node, *words):
    return node.client.execute_command("CLUSTER", *words)


@pytest.fixture
def nodes():
    """Three primaries, and a fourth node that has no slots."""
    with ExitStack() as stack:
        buses = [str(free_port()) for _ in range(4)]
        options = ("--cluster-enabled", "yes", "--repl-diskless-sync-delay", "0", "--masterauth", "secret")
        started = [
            stack.enter_context(RedisServer(*options, "--cluster-port", bus, password="secret")) for bus in buses
        ]
        for node, slots in zip(started, SLOTS, strict=False):
            command(node, "ADDSLOTSRANGE", *slots)
        for node in started:
            for other, bus in zip(started, buses, strict=True):
                command(node, "MEET", "127.0.0.1", other.port, bus)
        eventually(lambda: all("cluster_state:ok" in str(command(node, "INFO")) for node in started))
        yield started


def assert_keeps_every_key(store, mark):
    def is_stored():
        for number, key in enumerate(KEYS):
            store.put(key, {"value": np.array([number, mark], float)})
        return [entry and entry["value"].tolist() for entry in store.get(KEYS)] == [[n, mark] for n in range(30)]

    eventually(is_stored)


def test_a_higher_order_reuses_the_lower_ones_through_any_node(nodes):
    first, second = (Pricer(Settings(redis_url=node.url, cache_bytes=0)) for node in (nodes[0], nodes[3]))
    with closing(first), closing(second):
        eventually(lambda: all(cached_flags(first.answer(PriceRequest, call_spread(order=1), Deadline()))))
        assert cached_flags(second.answer(PriceRequest, call_spread(order=2), Deadline())) == [True, True, False]


def test_keys_spread_over_the_nodes_and_follow_a_failover(nodes):
    first, second, _, spare = nodes
    with closing(TieredStore(Settings(redis_url=first.url, cache_bytes=0))) as store:
        assert_keeps_every_key(store, 1)
        assert all(node.client.dbsize() for node in nodes[:3])

        # A planned one, after which the old primary answers MOVED.
        command(spare, "REPLICATE", command(second, "MYID"))
        eventually(lambda: spare.client.dbsize())
        command(spare, "FAILOVER", "TAKEOVER")
        eventually(lambda: second.client.info("replication")["role"] == "slave")
        assert_keeps_every_key(store, 2)

        # The death of the very node that the URL names.
        command(second, "REPLICATE", command(first, "MYID"))
        eventually(lambda: second.client.info("replication")["master_link_status"] == "up")
        first.kill()
        command(second, "FAILOVER", "TAKEOVER")
        assert_keeps_every_key(store, 3)
