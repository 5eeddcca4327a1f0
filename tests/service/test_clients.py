"""Clients and proxies as they really behave: offers of HTTP/2, HEAD, path prefixes and TLS that ends at the proxy."""

import json
import re
import socket
from http.client import HTTPResponse
from urllib.parse import urljoin

import pytest

from app.cli import main
from tests.support.jobs import Job
from tests.support.portfolios import EXAMPLES, spreads
from tests.support.requests import CALL_SPREAD_PRICE, call_spread
from tests.support.server import Server

# What Java's HttpClient sends by default.
H2C = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAEAAEAAAAIAAAABAAMAAABk"}
BODY = json.dumps(call_spread()).encode()
PREFIX = "/risk/pricer"


@pytest.fixture(scope="module")
def prefixed():
    with Server(root_path=f"{PREFIX}/") as running:
        yield running


def head_of(framing):
    offer = "".join(f"{name}: {value}\r\n" for name, value in H2C.items())
    return f"POST /v1/price HTTP/1.1\r\nHost: localhost\r\n{offer}{framing}\r\n\r\n".encode()


@pytest.mark.parametrize("packet_bytes", [10_000, 7])
@pytest.mark.parametrize(
    "message",
    [
        head_of(f"Content-Length: {len(BODY)}") + BODY,
        head_of("Transfer-Encoding: chunked") + b"%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY),
    ],
    ids=["declared", "chunked"],
)
def test_an_offer_of_http_2_is_declined_and_the_connection_goes_on(server, message, packet_bytes):
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for _ in range(2):
            for start in range(0, len(message), packet_bytes):
                connection.sendall(message[start : start + packet_bytes])
            (response := HTTPResponse(connection)).begin()
            assert json.load(response)["value"] == pytest.approx(CALL_SPREAD_PRICE, abs=1e-5)


@pytest.mark.parametrize("offer", [H2C, {"Connection": "Upgrade", "Upgrade": "websocket"}])
def test_any_offer_leaves_a_large_body_and_a_get_as_they_are(server, offer):
    padded = json.dumps({"items": spreads(2)}) + " " * 500_000
    results = server.client.post("/v1/price/batch", content=padded, headers=offer).json()["results"]
    assert [entry["result"]["converged"] for entry in results] == [False, False]
    assert server.client.get("/healthz", headers=offer).json()["status"] == "ok"
    assert "upgrade" not in server.log.lower()


def test_head_gives_the_headers_of_get(server):
    job = Job(server.client, json={"items": spreads(1)})
    job.wait_for(1)
    pages = ["/", "/docs", "/openapi.json", "/healthz", "/readyz", "/explorer/main.js", "/v1/jobs/none", "/v1/price"]
    for route in [*pages, job.route, f"{job.route}/results"]:
        head, get = server.client.head(route), server.client.get(route)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert all(head.headers.get(name) == get.headers.get(name) for name in ("content-type", "content-length"))
    assert server.metric("fbsde_requests_total", method="HEAD", route="/healthz", status="200") == 1


@pytest.mark.parametrize("sent", ["", PREFIX], ids=["taken off", "left on"])
def test_under_a_prefix_every_address_given_out_has_it(prefixed, sent):
    client = prefixed.client
    assert prefixed.price(call_spread(), f"{sent}/v1/price")["value"] == pytest.approx(CALL_SPREAD_PRICE, abs=1e-5)
    accepted = client.post(f"{sent}/v1/jobs", json={"items": spreads(1)})
    assert accepted.headers["Location"] == f"{PREFIX}/v1/jobs/{accepted.json()['id']}"
    assert client.get(accepted.headers["Location"]).json()["total"] == 1
    assert client.get(f"{sent}/openapi.json").json()["servers"] == [{"url": PREFIX}]
    for page in ("/", "/docs"):
        links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", client.get(sent + page).text)
        addresses = [urljoin(PREFIX + page, link) for link in links]
        assert len(addresses) > 3
        assert all(each.startswith(f"{PREFIX}/") and client.get(each).status_code == 200 for each in addresses)


def test_the_command_takes_a_url_with_a_prefix(prefixed, capsys):
    assert main(["price", str(EXAMPLES / "batch.json"), "--url", prefixed.url + PREFIX]) == 0
    assert "Zürich forward" in capsys.readouterr().out


def test_a_redirect_keeps_the_scheme_and_host_by_which_the_client_came(server, prefixed):
    def target(service, public_path, sent_path):
        location = service.client.post(sent_path).headers["Location"]
        return urljoin(f"https://bank.example{public_path}", location).removeprefix("https://bank.example")

    assert target(server, "/v1/jobs/?decimal=comma", "/v1/jobs/?decimal=comma") == "/v1/jobs?decimal=comma"
    assert target(prefixed, f"{PREFIX}/v1/price/", "/v1/price/") == f"{PREFIX}/v1/price"
    assert target(prefixed, PREFIX, PREFIX) == f"{PREFIX}/"
