"""Interest-rate trades by every way in: batches, jobs, the command line and the library."""

import json
import math
import re
import runpy

import pytest

from app.batch import FEW_ITEMS
from app.cli import main
from schemas import examples
from tests.support.portfolios import CSV, EXAMPLES, assert_as_single_requests, requests
from tests.support.processes import eventually

SAMPLE = (EXAMPLES / "swaps.csv").read_text(encoding="utf-8")


def payer_swap(fixed_rate, years):
    """Per unit of notional, with yearly fixed coupons on a flat curve of 3%."""
    return 1 - math.exp(-0.03 * years) - fixed_rate * sum(math.exp(-0.03 * year) for year in range(1, years + 1))


def test_the_sample_is_priced_as_its_requests_are_with_no_warning(server):
    answer = server.client.post("/v1/price/batch", content=SAMPLE, headers=CSV).json()

    assert [answer["warnings"], *(entry["result"]["warnings"] for entry in answer["results"])] == [[]] * 6
    assert_as_single_requests(answer["results"], requests(SAMPLE), server)
    assert answer["results"][0]["result"]["orders"][0]["value"] == pytest.approx(1e7 * payer_swap(0.0305, 10))


def test_swaps_are_priced_by_the_processes_of_a_large_batch_and_of_a_job(server):
    rates = range(200, 201 + FEW_ITEMS)
    header = "id,type,side,notional,fixed_rate,maturity,rate,mean_reversion,volatility\n"
    content = header + "".join(f"{rate},swap,pay,1m,{rate}bp,3,3%,3%,90bp\n" for rate in rates)
    expected = [1e6 * payer_swap(rate / 1e4, 3) for rate in rates]

    batch = server.client.post("/v1/price/batch", content=content, headers=CSV).json()
    job = f"/v1/jobs/{server.client.post('/v1/jobs', content=content, headers=CSV).json()['id']}"
    eventually(lambda: server.client.get(job).json()["state"] == "done")

    for answer in (batch, server.client.get(f"{job}/results").json()):
        assert [entry["result"]["value"] for entry in answer["results"]] == pytest.approx(expected)


def test_the_command_shows_the_legs_the_buckets_and_the_calibration(tmp_path, capsys):
    swap = {"id": "\x1b[2J", "type": "swap", "side": "payer", "notional": 1e6, "fixed_rate": 0.02, "maturity": 3}
    quotes = {"swaptions": [{"expiry": 1, "tenor": 1, "normal_volatility": 0.008}]}
    model = {"type": "hull_white", "rate": 0.03, "mean_reversion": 0, "volatility": quotes}
    request = {"model": model, "contract": {"legs": [swap]}, "outputs": {"by_leg": True, "buckets": [1]}}
    (path := tmp_path / "swap.json").write_text(json.dumps(request))

    assert main(["price", str(path)]) == 0

    parts = [[line.split() for line in part.splitlines()] for part in capsys.readouterr().out.split("\n\n")]
    tables = {part[0][0]: part[1:] for part in parts}
    ((label, clean, _),) = tables["leg"]
    assert (label, float(clean.replace(",", ""))) == (r"\x1b[2J", pytest.approx(1e6 * payer_swap(0.02, 3), rel=1e-3))
    assert len(tables["bucket"]) == 2
    # With no mean reversion, a one-year rate F moves (1 + F) times as much as the short rate does.
    assert float(tables["until"][0][1]) == pytest.approx(0.008 * math.exp(-0.03), rel=1e-3)


def test_the_example_file_is_the_example_of_the_menu():
    assert json.loads((EXAMPLES / "swap_book.json").read_text()) == examples.PRICE["swap_book"]["value"]


def test_the_example_script_prints_the_clean_value_of_its_swap(capsys):
    runpy.run_path(str(EXAMPLES / "swap_library.py"), run_name="__main__")

    clean = re.search(r"worth ([\d,]+) clean", capsys.readouterr().out)[1]
    assert float(clean.replace(",", "")) == pytest.approx(1e7 * payer_swap(0.028, 10), abs=1)
