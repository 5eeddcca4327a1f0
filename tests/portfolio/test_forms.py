"""A portfolio and its common fields as the parts of a form."""

import json

import pytest

from tests.support.jobs import Job

ROUTE = "/v1/price/batch"
MARKET = json.dumps({"model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}})
TRADES = "id,type,strike,maturity\nZürich,call,100,1\n"
ITEMS = json.dumps(
    {"items": [{"id": "Zürich", "contract": {"legs": [{"type": "call", "strike": 100, "maturity": 1}]}}]}
)
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
OPEN_PART = b'--b\r\nContent-Disposition: form-data; name="portfolio"\r\n\r\n' + TRADES.encode()


@pytest.mark.parametrize(
    "parts",
    [
        {"portfolio": ("trades.csv", TRADES.encode()), "common": ("market.json", MARKET.encode())},
        {"common": (None, MARKET.encode()), "portfolio": (None, TRADES.encode())},
        {"portfolio": ("a", TRADES.encode("utf-16")), "common": ("b", MARKET.encode("utf-16"))},
        {"portfolio": ("a", TRADES.encode("cp850"), "text/csv; charset=cp850"), "common": MARKET.encode("utf-8-sig")},
        {"portfolio": ("a", ITEMS.encode("utf-16")), "common": MARKET.encode()},
        {"portfolio": ("a.json", (MARKET[:-1] + "," + ITEMS[1:]).encode()), "common": ("", b"")},
    ],
    ids=["files", "fields", "utf-16", "charset", "json", "no common file"],
)
def test_a_form_is_read_however_a_client_sends_it(server, parts):
    (entry,) = server.client.post(ROUTE, files=parts).json()["results"]
    assert entry["id"] == "Zürich"
    assert entry["result"]["value"] == pytest.approx(10.450584, abs=entry["result"]["tolerance"])  # Black and Scholes


@pytest.mark.parametrize(
    ("request_", "status", "words"),
    [
        ({"files": {"common": MARKET.encode()}}, 422, "portfolio: is missing"),
        ({"files": [("portfolio", b"a"), ("portfolio", b"b")]}, 422, "given twice"),
        ({"files": {"portfolio": TRADES.encode(), "market": b"{}"}}, 422, "market: is not a known part"),
        ({"files": {"portfolio": TRADES.encode(), "common": b"[]"}}, 422, "common: must be an object"),
        ({"files": {"portfolio": TRADES.encode(), "common": ("market.json", b"")}}, 400, "common fields cannot"),
        ({"files": {"portfolio": MARKET.encode(), "common": TRADES.encode()}}, 400, "common fields cannot"),
        ({"files": {"portfolio": TRADES.encode(), "common": b" " * (9 << 20)}}, 413, "part common"),
        ({"content": OPEN_PART, "headers": FORM}, 400, "not valid multipart"),
        ({"content": b"", "headers": FORM}, 400, "not valid multipart"),
        ({"content": OPEN_PART, "headers": {"Content-Type": "multipart/form-data"}}, 400, "boundary"),
        ({"content": OPEN_PART, "headers": {"Content-Type": "multipart/mixed; boundary=b"}}, 415, "form-data"),
    ],
)
def test_a_form_that_is_wrong_is_refused(server, request_, status, words):
    response = server.client.post(ROUTE, **request_)
    assert response.status_code == status
    assert words in response.json()["detail"]


def test_a_form_sent_again_is_the_same_job_unless_its_market_has_changed(server):
    def form(market):
        return {"files": {"portfolio": TRADES.encode(), "common": market.encode()}, "headers": {"Idempotency-Key": "f"}}

    assert Job(server.client, **form(MARKET)).route == Job(server.client, **form(MARKET)).route
    changed = server.client.post("/v1/jobs", **form(MARKET.replace("100", "101")))
    assert changed.json()["code"] == "idempotency_conflict"
