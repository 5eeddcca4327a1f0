import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from tests.support.processes import eventually
from tests.support.requests import call_spread, endless, unseen


def is_idle(server):
    return server.metric("fbsde_queue_length") == 0


def post_all(threads, server, requests):
    return [threads.submit(server.client.post, "/v1/price", json=request) for request in requests]


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer first", "Bearer first-secret2", "Basic first-secret", "é"])
def test_a_wrong_key_is_unauthorized_even_for_a_known_answer(guarded, header):
    guarded.price(call_spread())
    response = guarded.client.post("/v1/price", json=call_spread(), headers={"Authorization": header.encode()})
    assert (response.status_code, response.json()["code"]) == (401, "unauthorized")
    assert response.headers["www-authenticate"] == "Bearer"


def test_every_key_works(guarded):
    response = guarded.client.post("/v1/price", json=call_spread(), headers={"Authorization": "bearer second-secret"})
    assert response.status_code == 200


def test_the_routes_under_v1_need_a_key_and_no_other_does(guarded):
    for path, operations in guarded.client.get("/openapi.json").json()["paths"].items():
        for method in operations:
            response = guarded.client.request(method, path, headers={"Authorization": ""})
            assert response.status_code == (401 if path.startswith("/v1/") else 200), path


def test_the_body_limit_is_exact_whether_or_not_the_length_is_declared(guarded):
    body = json.dumps(call_spread()).encode().ljust(10_000)
    contents = [body, iter([body[:50], body[50:]]), body + b" ", iter([body, b" "])]
    assert [guarded.client.post("/v1/price", content=each).status_code for each in contents] == [200, 200, 413, 413]


def test_a_declared_excess_is_refused_before_it_is_sent(server):
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
        connection.sendall(b"POST /v1/price HTTP/1.1\r\nHost: localhost\r\nContent-Length: 5000000000\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_busy_server_answers_probes_and_cheap_prices_refuses_the_excess_and_stops_at_the_deadline(guarded):
    with ThreadPoolExecutor(5) as threads:
        slow = post_all(threads, guarded, [endless() for _ in range(3)])
        eventually(lambda: guarded.metric("fbsde_queue_length") == 3)
        assert guarded.client.get("/healthz").status_code == 200
        assert guarded.price(call_spread(volatility=unseen(0.2), order=0))
        assert not any(each.done() for each in slow)
        slow += post_all(threads, guarded, [endless() for _ in range(2)])
        responses = sorted([each.result() for each in slow], key=lambda response: response.status_code)
    assert [response.json()["code"] for response in responses] == ["overloaded"] + ["deadline_exceeded"] * 4
    assert (responses[0].status_code, responses[0].headers["retry-after"], responses[1].status_code) == (503, "1", 504)
    eventually(lambda: is_idle(guarded))
    process = psutil.Process(guarded.process.pid)
    before = process.cpu_times().user
    time.sleep(0.3)
    assert process.cpu_times().user - before < 0.1


def test_identical_requests_that_arrive_together_are_computed_once_and_take_one_place(guarded):
    solves = guarded.metric("fbsde_solves_total")
    request = endless()
    with ThreadPoolExecutor(8) as threads:
        together = post_all(threads, guarded, [request] * 8)
        with pytest.raises(httpx.ReadTimeout):  # One of them leaves, which must not stop the others' solve.
            guarded.client.post("/v1/price", json=request, timeout=httpx.Timeout(30, read=0.3))
        assert [each.result().status_code for each in together] == [504] * 8
    assert guarded.metric("fbsde_solves_total") == solves + 1
    eventually(lambda: is_idle(guarded))


def test_a_solve_stops_when_its_client_leaves(server):
    with pytest.raises(httpx.ReadTimeout):
        server.client.post("/v1/price", json=endless(), timeout=httpx.Timeout(30, read=0.3))
    assert eventually(lambda: server.metric("fbsde_requests_total", status="499") and is_idle(server), seconds=20)


def test_the_default_bind_is_loopback(server):
    connections = psutil.Process(server.process.pid).net_connections()
    assert {each.laddr.ip for each in connections if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
