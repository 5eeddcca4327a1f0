import json

import pytest

from app.pricer import Pricer
from app.settings import Settings
from core import Deadline
from schemas import PriceRequest
from schemas.refusal import ProblemDetails
from tests.support.requests import call_spread

VALID = json.dumps(call_spread(order=0) | {"id": "Zürich €"}, ensure_ascii=False)


def refusal(response, status, code):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    problem = ProblemDetails.model_validate(response.json())
    assert (problem.status, problem.code) == (status, code)
    return problem


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "empty"),
        (b'{"model":\n}', "line 2"),
        (b"// my trade\n{}", "near '// my trade'"),
        (VALID.encode() + b"{}", "trailing"),
        (b'{"model": {"spot": 1, "spot": 2}}', 'duplicate key "spot"'),
        (VALID.encode("cp1252"), "UTF-8"),
        (VALID.encode("utf-16")[:-1], "UTF-8"),
        (b'{"id": "\\ud800"}', "hex escape"),
        (b'{"id": ' + b"9" * 5000 + b"}", "out of range"),
    ],
    ids=range(9),
)
def test_a_body_that_is_not_json_is_refused_with_the_cause(server, body, cause):
    assert cause in refusal(server.client.post("/v1/price", content=body), 400, "malformed_body").detail


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_is_read_however_it_was_saved(server, encoding):
    assert server.client.post("/v1/price", content=VALID.encode(encoding)).json()["id"] == "Zürich €"


@pytest.mark.parametrize("value", ["NaN", "Infinity", "-Infinity", "1e999", "9" * 400, "true", '"0.2"', "null", "-1"])
def test_a_wrong_number_is_named(server, value):
    response = server.client.post("/v1/price", content=VALID.replace('"volatility": 0.2', f'"volatility": {value}'))
    assert [error.field for error in refusal(response, 422, "invalid_request").errors] == ["model.volatility"]


@pytest.mark.parametrize("body", [b"[]", b"null", b"[" * 150 + b"]" * 150, b"[" * 100_000], ids=range(4))
def test_a_body_of_the_wrong_shape_or_depth_is_invalid(server, body):
    assert refusal(server.client.post("/v1/solve", content=body), 422, "invalid_request").errors[0].field == ""


def test_an_engine_s_complaint_names_the_field_of_the_request(server):
    response = server.client.post("/v1/solve", json={"x0": 0, "maturity": 1, "diffusion": 1, "terminal": "log(x - 9)"})
    assert refusal(response, 422, "invalid_request").errors[0].field == "terminal"


def test_what_no_engine_can_do_is_unsupported_with_the_warnings_so_far(server):
    problem = refusal(server.client.post("/v1/price", json=call_spread(volatility=20, order=9)), 422, "unsupported")
    assert "recursive" in problem.detail
    assert [warning.code for warning in problem.warnings] == ["suspicious_input"]


def test_a_solution_that_blows_up_is_not_converged(server):
    request = {"x0": 0, "maturity": 2, "diffusion": 1, "terminal": 1, "generator": "v^2"}
    assert refusal(server.client.post("/v1/solve", json=request), 422, "not_converged").orders is not None


def test_routing_errors_have_the_same_shape(server):
    refusal(server.client.get("/v1/nothing"), 404, "not_found")
    refusal(response := server.client.get("/v1/price"), 405, "method_not_allowed")
    assert response.headers["allow"] == "POST"


def test_an_unforeseen_error_is_logged_and_not_shown(caplog):
    class Faulty(Deadline):
        def check(self):
            raise KeyError("private")

    reply = Pricer(Settings(redis_url=None)).reply(PriceRequest, VALID.encode(), Faulty())
    assert (reply.status, reply.code) == (500, "internal_error")
    assert b"private" not in reply.body
    assert "private" in caplog.text
