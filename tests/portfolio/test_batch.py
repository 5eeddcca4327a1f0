"""The route /v1/price/batch, and the processes behind it."""

import csv
import json

import psutil
import pytest

from app.batch import FEW_ITEMS
from tests.support.portfolios import CSV, EXAMPLES, assert_as_single_requests, assert_same_answer, spreads, with_common
from tests.support.requests import CALL_SPREAD_PRICE, cached_flags, call_spread, endless, unseen
from tests.support.server import Server

ROUTE = "/v1/price/batch"
SIZES = pytest.mark.parametrize("size", [3, 3 * FEW_ITEMS], ids=["in the service", "on all cores"])
PORTFOLIO = (EXAMPLES / "portfolio.csv").read_text("utf-8")


@pytest.fixture(scope="module")
def tight():
    with Server(deadline_seconds=1, cores=2, max_batch_items=200, max_body_bytes=20_000) as running:
        yield running


def results(server, items):
    return server.price({"items": items}, ROUTE)["results"]


def rows(response):
    assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(response.text.splitlines(keepends=True)))


@SIZES
def test_results_equal_the_single_requests_and_a_bad_item_fails_alone(tight, server, size):
    items = [{"id": "bad", **call_spread(volatility=-1)}, *spreads(size), [], call_spread()]
    assert_as_single_requests(results(tight, items), items, server)


@SIZES
def test_each_batch_has_its_own_common_fields(tight, size):
    items = spreads(size)
    plain = results(tight, items)
    assert_same_answer(tight.price(with_common(items), ROUTE)["results"], plain)
    clean = tight.price(with_common(items) | {"expansion": {"order": 0}}, ROUTE)["results"]
    assert {len(entry["result"]["orders"]) for entry in clean} == {1}
    assert all("error" in entry for entry in results(tight, with_common(items)["items"]))


@SIZES
def test_items_share_their_lower_orders(tight, size):
    item = call_spread(volatility=unseen(0.22), order=1)
    items = [item | {"adjustments": {"funding": {"borrowing_spread": 0.01 + n / 1e4}}} for n in range(size)]
    flags = [cached_flags(entry["result"]) for entry in results(tight, items)]
    assert flags.count([False, False]) <= 2
    assert flags.count([True, False]) >= size - 2


@SIZES
def test_an_item_that_uses_up_the_time_fails_alone(tight, size):
    entries = results(tight, [endless(), *spreads(size)])
    assert entries[0]["error"]["code"] == "deadline_exceeded"
    assert all("result" in entry for entry in entries[1:])


def test_a_batch_outlives_its_processes(tight):
    items = spreads(2 * FEW_ITEMS)
    before = tight.price(with_common(items), ROUTE)["results"]
    forked = [process for child in psutil.Process(tight.process.pid).children() for process in child.children()]
    assert len(forked) == 2
    for process in forked:
        process.kill()
    assert_same_answer(tight.price(with_common(items), ROUTE)["results"], before)


def test_faults_that_only_json_text_can_hold_stay_in_their_item(server):
    good = json.dumps(call_spread(order=0))
    items = [good.replace("100", "NaN"), '{"id": "twice", "id": "twice"}', '{"id": "\\ud800"}', '{"id": 1e999}', good]
    entries = server.client.post(ROUTE, content=f'{{"items": [{",".join(items)}]}}').json()["results"]
    codes = [entry.get("error", {}).get("code") for entry in entries]
    assert codes == ["invalid_request", "malformed_body", "malformed_body", "invalid_request", None]
    assert [entry["id"] for entry in entries] == [None, "twice", None, None, None]


@pytest.mark.parametrize(
    ("request_", "status", "words"),
    [
        ({"json": {"items": []}}, 422, "no netting set"),
        ({"json": {"items": [{}] * 201}}, 422, "over 200"),
        ({"content": b" " * 160_001}, 413, "160,000"),
        ({"content": PORTFOLIO}, 400, "text/csv"),
        ({"files": {"file": PORTFOLIO.encode()}}, 422, "the part portfolio"),
        ({"content": PORTFOLIO, "headers": CSV, "params": {"encoding": "idna"}}, 422, "not a character set"),
        ({"content": PORTFOLIO.replace("2027-06-18", "03/04/2027"), "headers": CSV}, 422, "row 4, column maturity"),
    ],
)
def test_a_body_that_is_wrong_as_a_whole_is_refused(tight, request_, status, words):
    response = tight.client.post(ROUTE, **request_)
    assert (response.status_code, response.headers["Content-Type"]) == (status, "application/problem+json")
    assert words in response.json()["detail"]


def test_a_csv_as_excel_saves_it_gives_the_clean_result(server):
    headers = {**CSV, "Accept": "text/csv"}
    clean = rows(server.client.post(ROUTE, content=PORTFOLIO, headers=headers))
    saved = "Book;;\r\n\r\n" + PORTFOLIO.replace(",", ";").replace(".", ",").replace(";0,02;", ";2%;")
    response = server.client.post(ROUTE, content=saved.encode("cp1252"), headers=headers)
    assert response.headers["X-Warnings"] == "encoding_guessed"
    assert_same_answer(*([float(row["value"]) for row in table] for table in (rows(response), clean)))
    assert [row["id"] for row in rows(response)] == [row["id"] for row in clean]
    assert float(clean[0]["value"]) == pytest.approx(CALL_SPREAD_PRICE, abs=float(clean[0]["tolerance"]))


def test_an_error_in_a_csv_names_its_row_and_column(server):
    response = server.client.post(ROUTE, content=PORTFOLIO.replace(",put,", ",putt,"), headers=CSV)
    first, second, *_ = response.json()["results"]
    assert "result" in first
    assert second["error"]["errors"][0]["message"].startswith("row 4, column type: ")


@pytest.mark.parametrize(
    ("label", "written"),
    [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-1+2", "'-1+2"),
        ("@SUM(A1)", "'@SUM(A1)"),
        (" =1", "' =1"),
        ("\t=1", "'\t'=1"),
        ("a;=1", "a;'=1"),
        ('a-b, "c"\nd', 'a-b, "c"\nd'),
        (0, "0"),
    ],
)
def test_an_id_never_becomes_a_formula(server, label, written):
    items = [{"id": label, **call_spread(order=0)}, {"id": label}]
    response = server.client.post(ROUTE, json={"items": items}, headers={"Accept": "text/csv"})
    assert [row["id"] for row in rows(response)] == [written] * 2


@pytest.mark.parametrize(
    ("accept", "given"),
    [
        ("*/*", "application/json"),
        ("text/csv, */*", "text/csv"),
        ("text/csv;q=0.1, application/json", "application/json"),
    ],
)
def test_the_answer_has_the_form_that_the_client_prefers(server, accept, given):
    response = server.client.post(ROUTE, json={"items": spreads(1)}, headers={"Accept": accept})
    assert response.headers["Content-Type"].startswith(given)
