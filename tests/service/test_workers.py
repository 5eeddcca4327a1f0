"""A server of two processes, from its start to its stop, on the same Redis as another."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.processes import eventually
from tests.support.requests import cached_flags, call_spread, endless, unseen
from tests.support.server import Server


@pytest.fixture(scope="module")
def pair(shared_redis):
    with Server("--workers", "2", redis_url=shared_redis.url) as running:
        running.client.headers["Connection"] = "close"
        eventually(lambda: running.log.count("Ready") == 2, 600)
        yield running


def workers_of(server):
    return [child for child in psutil.Process(server.process.pid).children() if "spawn_main" in child.cmdline()[-2]]


def test_a_second_server_computes_only_the_order_that_the_first_did_not(guarded, pair, shared_redis, server):
    volatility, keys = unseen(0.2), len(shared_redis.client.keys("*:pde:1:*"))
    assert cached_flags(guarded.price(call_spread(volatility=volatility, order=1))) == [False, False]
    eventually(lambda: len(shared_redis.client.keys("*:pde:1:*")) > keys)
    warm, cold = (each.price(call_spread(volatility=volatility, order=2)) for each in (pair, server))
    assert cached_flags(warm) == [True, True, False]
    assert pair.metric("fbsde_cache_hits_total", tier="redis", order="1") == 1
    for ours, theirs in zip(warm["orders"], cold["orders"], strict=True):
        assert [ours["value"], *ours["z"]] == pytest.approx([theirs["value"], *theirs["z"]], abs=1e-10)


def test_metrics_count_the_requests_of_all_workers(pair):
    for resting in workers_of(pair):
        resting.suspend()
        try:
            assert [pair.client.post("/v1/solve", json={}).status_code for _ in range(3)] == [422] * 3
        finally:
            resting.resume()
    assert eventually(lambda: pair.metric("fbsde_errors_total", code="invalid_request") == 6)
    assert pair.metric("fbsde_requests_total", route="/v1/solve", status="422") == 6
    assert pair.metric("fbsde_request_duration_seconds_count", route="/v1/solve") == 6


def test_a_dead_worker_leaves_the_gauges(pair):
    doomed, other = workers_of(pair)
    with ThreadPoolExecutor(1) as thread:
        other.suspend()
        try:
            thread.submit(pair.client.post, "/v1/price", json=endless())
            eventually(lambda: pair.metric("fbsde_queue_length") == 1)
            doomed.kill()
        finally:
            other.resume()
    eventually(lambda: pair.log.count("Ready") == 3, 600)
    assert pair.metric("fbsde_queue_length") == 0


def test_sigterm_finishes_the_request_in_flight(pair):
    body = json.dumps(call_spread(volatility=unseen(0.2))).encode()
    head = b"POST /v1/price HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n"
    with socket.create_connection(("127.0.0.1", pair.port), timeout=60) as connection, ThreadPoolExecutor(1) as thread:
        connection.sendall(head % len(body))
        assert connection.recv(100).startswith(b"HTTP/1.1 100")
        exit_code = thread.submit(pair.stop)
        eventually(lambda: pair.log.count("Shutting down") == 2)
        connection.sendall(body)
        response = connection.makefile("rb").read()
        assert exit_code.result() == 0
    pair.kill()
    assert response.startswith(b"HTTP/1.1 200")
    assert json.loads(response.partition(b"\r\n\r\n")[2])["converged"]
