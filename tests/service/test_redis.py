"""The Redis tier against a real server. No store here keeps anything in memory, so each hit is Redis's."""

import logging
import ssl
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
import trustme

from app.cache import TieredStore
from app.pricer import Pricer
from app.settings import Settings
from core import Deadline
from schemas import PriceRequest
from tests.support.processes import eventually, free_port
from tests.support.redis_server import RedisServer
from tests.support.relay import Relay
from tests.support.requests import CALL_SPREAD_PRICE, cached_flags, call_spread, unseen

KEY, ENTRY = "pde:0:abc", {"value": np.arange(5000.0)}
PASSWORD = "s3cret p@ss/word"


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connected(kind, url, **settings):
            return stack.enter_context(closing(kind(Settings(redis_url=url, cache_bytes=0, **settings))))

        yield connected


def priced(pricer, request):
    return pricer.answer(PriceRequest, request, Deadline())


def assert_right(pricer):
    answer = priced(pricer, call_spread(volatility=unseen(0.2)))
    assert answer["value"] == pytest.approx(CALL_SPREAD_PRICE, abs=1e-5)


def assert_caching(pricer):
    request = call_spread(volatility=unseen(0.2), order=1)
    assert eventually(lambda: all(cached_flags(priced(pricer, request))))


def assert_stored(store):
    (entry,) = eventually(lambda: store.put(KEY, ENTRY) or [each for each in store.get([KEY]) if each])
    assert np.array_equal(entry["value"], ENTRY["value"])


def seconds_to_miss(store):
    start = time.perf_counter()
    assert [store.get([KEY]) for _ in range(20)] == [[None]] * 20
    return time.perf_counter() - start


def test_entries_are_versioned_and_expire(redis_server, connect):
    assert_stored(connect(TieredStore, redis_server.url, cache_ttl_seconds=600))
    (key,) = redis_server.client.keys()
    assert key.startswith(b"fbsde:0.")
    assert 0 < redis_server.client.ttl(key) <= 600


def test_closing_sends_what_is_still_to_be_written(redis_server, connect):
    store = connect(TieredStore, redis_server.url)
    assert_stored(store)
    for number in range(100):
        store.put(f"pde:1:{number}", ENTRY)
    store.close()
    assert eventually(lambda: redis_server.client.dbsize() == 101)


@pytest.mark.parametrize("damage", [("SETRANGE", 100, b"\xff\xff"), ("SET", b""), ("APPEND", b"more")])
def test_a_damaged_entry_is_a_miss_and_is_replaced(redis_server, connect, damage):
    request, writer = call_spread(order=1), connect(Pricer, redis_server.url)
    assert_caching(writer)
    cold = priced(writer, request)
    writer.close()
    for key in redis_server.client.keys("fbsde:*"):
        redis_server.client.execute_command(damage[0], key, *damage[1:])
    reader = connect(Pricer, redis_server.url)
    assert priced(reader, request) == cold
    assert eventually(lambda: all(cached_flags(priced(reader, request))))


def test_dead_and_restarted(redis_server, connect):
    pricer = connect(Pricer, redis_server.url)
    assert_caching(pricer)
    redis_server.kill()
    assert_right(pricer)
    redis_server.start()
    assert_caching(pricer)
    redis_server.restart()
    assert_right(pricer)
    assert_caching(pricer)


def test_not_started_yet(redis_server, connect):
    redis_server.kill()
    pricer = connect(Pricer, redis_server.url)
    assert_right(pricer)
    redis_server.start()
    assert_caching(pricer)


def test_frozen(redis_server, connect):
    pricer = connect(Pricer, redis_server.url)
    assert_caching(pricer)
    with redis_server.frozen():
        assert_right(pricer)
        assert_right(connect(Pricer, redis_server.url))
    assert_caching(pricer)


def test_full(redis_server, connect, caplog):
    pricer, stored = connect(Pricer, redis_server.url), call_spread(order=1)
    eventually(lambda: all(cached_flags(priced(pricer, stored))))
    redis_server.client.config_set("maxmemory", 1)
    eventually(lambda: assert_right(pricer) or "Redis refuses writes (OOM)" in caplog.text)
    assert eventually(lambda: all(cached_flags(priced(pricer, stored))))
    redis_server.client.config_set("maxmemory", 0)
    assert_caching(pricer)


def test_refused_reads_are_reported(redis_server, connect, caplog):
    store = connect(TieredStore, redis_server.url)
    assert_stored(store)
    redis_server.client.execute_command("ACL", "SETUSER", "default", "-get")
    assert eventually(lambda: store.get([KEY]) == [None] and "Redis refuses reads (NOPERM)" in caplog.text)


def test_a_frozen_redis_costs_many_reads_under_100_ms_in_all(redis_server, connect):
    store = connect(TieredStore, redis_server.url)

    def is_quick():  # A busy machine only adds time, so one quick try shows the bound.
        assert_stored(store)
        with redis_server.frozen():
            return seconds_to_miss(store) < 0.1

    assert eventually(is_quick)


def test_a_reply_that_trickles_is_given_up_within_100_ms(redis_server, connect):
    with closing(Relay(redis_server.port)) as relay:
        store = connect(TieredStore, f"redis://127.0.0.1:{relay.port}")

        def is_quick():
            relay.pause = 0
            assert_stored(store)
            relay.pause = 0.02
            return seconds_to_miss(store) < 0.1

        assert eventually(is_quick)


def test_passwords_work_and_are_never_logged(connect, caplog):
    caplog.set_level(logging.DEBUG)
    with RedisServer(password=PASSWORD) as server:
        assert_stored(connect(TieredStore, server.url))
        assert connect(TieredStore, server.url.replace("word", "wrong")).get([KEY]) == [None]
        assert connect(TieredStore, server.url.replace(str(server.port), str(free_port()))).get([KEY]) == [None]
        assert eventually(lambda: "AuthenticationError" in caplog.text and "ConnectionError" in caplog.text)
    assert "s3cret" not in caplog.text


def test_tls_works_and_checks_the_certificate(redis_server, connect, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with closing(Relay(redis_server.port, context)) as relay:
        url = f"rediss://127.0.0.1:{relay.port}/0"
        assert_stored(connect(TieredStore, f"{url}?ssl_ca_certs={tmp_path / 'ca.pem'}"))
        assert connect(TieredStore, url).get([KEY]) == [None]
