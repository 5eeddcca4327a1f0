import json

import pytest

from tests.support.processes import eventually
from tests.support.requests import call_spread


def logged(server, request_id):
    def lines():
        return [line for line in server.log.splitlines(keepends=True) if request_id in line and line.endswith("\n")]

    return json.loads(eventually(lines)[0])


def test_a_request_has_a_line_under_the_id_that_its_caller_got(guarded):
    response = guarded.client.post("/v1/price", json={})
    line = logged(guarded, response.headers["x-request-id"])
    expected = {"level": "info", "method": "POST", "path": "/v1/price", "status": 422, "code": "invalid_request"}
    assert line.items() >= expected.items()
    assert line["duration_ms"] > 0


@pytest.mark.parametrize(("given", "is_kept"), [("desk-7:42", True), ('"}\t{', False), ("x" * 129, False)])
def test_the_caller_s_id_is_kept_if_it_is_plain(guarded, given, is_kept):
    response = guarded.client.post("/v1/price", json=call_spread(), headers={"X-Request-ID": given})
    assert (response.headers["x-request-id"] == given) == is_kept
    assert logged(guarded, response.headers["x-request-id"])["status"] == 200


def test_the_log_is_json_throughout_and_holds_no_secret(guarded):
    response = guarded.client.get('/a%0A"b%FF?key=first-secret')
    assert logged(guarded, response.headers["x-request-id"])["path"].startswith('/a\n"b')
    assert all({"time", "level", "message"} <= json.loads(line).keys() for line in guarded.log.split("\n")[:-1])
    assert "secret" not in guarded.log


def test_clients_cannot_add_series_to_the_metrics(server):
    server.client.request("PATCH", "/made-up")
    exposition = server.client.get("/metrics").text
    assert 'fbsde_requests_total{method="other",route="other",status="404"}' in exposition
    assert "made-up" not in exposition
