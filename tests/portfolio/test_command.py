"""`fbsde-pricer price`, on this machine and against a service."""

import csv
import json
import os
import pty
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from app.batch import FEW_ITEMS
from app.cli import main
from schemas import examples
from tests.support.portfolios import EXAMPLES, assert_as_single_requests, assert_same_answer, spreads, with_common
from tests.support.processes import eventually, free_port
from tests.support.requests import CALL_SPREAD_PRICE, call_spread, endless
from tests.support.server import environment

PORTFOLIO = (EXAMPLES / "portfolio.csv").read_text("utf-8")
COMMAND = [sys.executable, "-m", "app", "price"]


@pytest.fixture(params=["local", "remote"])
def price(request, tmp_path, capsys):
    """Runs the command on a file with this content, and gives its exit code, its output and its messages."""
    where = ["--url", request.getfixturevalue("server").url] if request.param == "remote" else []

    def run(content, *arguments, encoding="utf-8"):
        path = tmp_path / "input"
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
        return main(["price", str(path), *where, *map(str, arguments)]), *capsys.readouterr()

    return run


def test_one_request_is_shown_by_order(price):
    code, output, _ = price(call_spread(order=2, tolerance=1e-5), encoding="utf-16")
    header, *orders = [line.split() for line in output.partition("\n\n")[0].splitlines()]
    assert (code, header[0]) == (0, "order")
    # By independent finite differences, with Richardson extrapolation.
    assert [float(order[1]) for order in orders] == pytest.approx([2.764854, 0.196926, -0.003140], abs=2e-5)
    assert "not within tolerance" in output


@pytest.mark.parametrize(
    ("route", "content"),
    [
        ("/v1/price", examples.PRICE["netting_set"]["value"]),
        ("/v1/solve", examples.SOLVE["paper_call_spread"]["value"]),
        ("/v1/solve/system", examples.SYSTEM["credit_regimes"]["value"]),
    ],
    ids=["price", "solve", "system"],
)
def test_every_kind_of_request_is_written_in_every_form(price, server, route, content):
    expected = server.price(content, route)
    assert_same_answer(json.loads(price(content, "--format", "json")[1]), expected)
    values = [part["value"] for part in expected.get("components", [expected])]
    rows = csv.DictReader(price(content, "--format", "csv")[1].splitlines())
    assert [float(row["value"]) for row in rows] == pytest.approx(values)
    assert price(content)[1].count("\nvalue ") == len(values)


@pytest.mark.parametrize(
    "content",
    [
        "id,type,strike,maturity\na,call,100,1",
        {"items": [{"contract": {"legs": [{"type": "call", "strike": 100, "maturity": 1}]}}]},
        {"contract": {"legs": [{"type": "call", "strike": 100, "maturity": 1}]}},
    ],
    ids=["csv", "batch", "one request"],
)
def test_the_market_may_come_in_a_file_of_its_own(price, tmp_path, content):
    model = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}
    (market := tmp_path / "market.json").write_text(json.dumps({"model": model}), "utf-16")
    code, output, _ = price(content, "--common", market, "--format", "csv")
    (row,) = csv.DictReader(output.splitlines())
    assert (code, float(row["value"])) == (0, pytest.approx(10.450584, abs=1e-3))  # Black and Scholes
    market.write_text(json.dumps({"model": model | {"spot": -1}}))
    code, _, messages = price(content, "--common", market)
    assert code == 2
    assert "model.spot: in the common fields: " in messages
    assert price(content, "--common", market, "-o", market)[0] == 2


def test_a_batch_is_told_by_its_items_wherever_they_stand(price, server):
    output = price(json.dumps(with_common(items := spreads(2)), sort_keys=True), "--format", "json")[1]
    assert_as_single_requests(json.loads(output)["results"], items, server)


def test_a_portfolio_as_windows_saves_it_gives_the_clean_result(price, tmp_path):
    assert price(PORTFOLIO, "-o", tmp_path / "clean.json") == (0, "", "")
    code, _, messages = price(
        PORTFOLIO.replace(",", ";").replace(".", ","), "-o", tmp_path / "saved.csv", encoding="cp1252"
    )
    assert (code, "windows-1252" in messages) == (0, True)
    clean = {it["id"]: it["result"] for it in json.loads((tmp_path / "clean.json").read_bytes())["results"]}
    saved = csv.DictReader((tmp_path / "saved.csv").read_text("utf-8").splitlines())
    assert_same_answer(
        {row["id"]: float(row["value"]) for row in saved}, {key: it["value"] for key, it in clean.items()}
    )
    assert clean["call-spread"]["value"] == pytest.approx(CALL_SPREAD_PRICE, abs=clean["call-spread"]["tolerance"])


def test_a_refusal_exits_with_1_and_the_rest_is_priced(price):
    bad = {"id": "red\x1b[31m", **call_spread(volatility=-1)}
    code, output, messages = price({"items": [bad, *spreads(1)]})
    _, refused, priced = output.splitlines()
    assert (code, "1 of 2 netting sets have no price. The first: model.volatility" in messages) == (1, True)
    assert refused.split()[:3] == ["red\\x1b[31m", "invalid_request:", "model.volatility:"]
    assert float(priced.split()[2]) == pytest.approx(2.7649, abs=1e-3)
    code, output, messages = price(bad)
    assert (code, output, "model.volatility" in messages) == (1, "", True)


def test_an_ambiguous_file_exits_with_2_and_spares_the_last_output(price, tmp_path):
    content, output = PORTFOLIO.replace("2027-06-18", "03/04/2027"), tmp_path / "results.json"
    output.write_text("last night's")
    code, _, messages = price(content, "-o", output)
    assert (code, output.read_text()) == (2, "last night's")
    assert "row 4, column maturity: '03/04/2027' is ambiguous" in messages
    assert price(content, "--date-order", "dmy")[1] == price(PORTFOLIO.replace("2027-06-18", "2027-04-03"))[1]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["{folder}/missing.csv"], 2, "No such file"),
        (["{file}", "-o", "{file}"], 2, "overwrite"),
        (["{file}", "-o", "{folder}/missing/results.csv"], 2, "missing/results.csv: No such file"),
        (["{file}", "--url", "http://127.0.0.1:{free_port}"], 3, "cannot be reached"),
        (["{file}", "--url", "{url}/docs"], 3, "not the root"),
    ],
)
def test_a_wrong_argument_is_named(tmp_path, server, capsys, arguments, code, words):
    (tmp_path / "book.csv").write_text(PORTFOLIO, "utf-8")
    names = {"folder": tmp_path, "file": tmp_path / "book.csv", "url": server.url, "free_port": free_port()}
    assert main(["price", *(argument.format(**names) for argument in arguments)]) == code
    assert words in capsys.readouterr().err


def test_a_long_portfolio_from_a_pipe_shows_progress_on_a_terminal(server, tmp_path):
    items, (screen, terminal) = spreads(2 * FEW_ITEMS), pty.openpty()
    arguments, variables = ["-", "-o", tmp_path / "results.json"], environment() | {"TERM": "xterm"}
    command = subprocess.Popen([*COMMAND, *arguments], stdin=subprocess.PIPE, stderr=terminal, env=variables)
    os.close(terminal)
    with command.stdin as pipe:
        pipe.write(json.dumps({"items": items}).encode())
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as reader:
        while part := reader.read(4096):
            shown += part
    assert (command.wait(60), b"64/64" in shown) == (0, True)
    assert_as_single_requests(json.loads((tmp_path / "results.json").read_bytes())["results"], items, server)


def test_an_interrupt_cancels_the_job(server, tmp_path):
    (tmp_path / "slow.json").write_text(json.dumps({"items": [endless()]}))
    earlier = len(server.log)

    def interrupt_once_it_waits():
        job_id = eventually(lambda: re.search(r'"/v1/jobs/(\w+)"', server.log[earlier:]))[1]
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return job_id

    usual_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor() as threads:
        interrupted = threads.submit(interrupt_once_it_waits)
        code = main(["price", str(tmp_path / "slow.json"), "--url", server.url])
    signal.signal(signal.SIGINT, usual_handler)
    assert (code, server.client.get(f"/v1/jobs/{interrupted.result()}").json()["state"]) == (130, "cancelled")
