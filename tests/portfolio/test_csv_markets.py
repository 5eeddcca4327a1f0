"""Currencies, assets and margin agreements in a CSV portfolio and in its results."""

import csv
import io
import json

import pytest

from app.cli.price.tables import answer_lines
from app.files.csv_results import CSV_HEADER, csv_rows
from app.files.portfolio import read_portfolio
from app.files.reading import InvalidFile, ReadingOptions
from tests.support.portfolios import EXAMPLES, assert_as_single_requests

MARKET = json.loads((EXAMPLES / "market.json").read_bytes())
ASSETS = [{"name": name, "currency": "USD", "spot": 1, "volatility": 0.2} for name in ("SPX", "7203", "MAX")]
COMMON = {
    "model": MARKET["model"] | {"assets": ASSETS},
    "adjustments": {"collateral": {"margin_period": "14D"}, "initial_margin": {"spread": 0.01}},
}


def item_of(cells, common=COMMON):
    row = {"id": "a", "type": "call", **cells}
    file = io.BytesIO(f"{';'.join(row)}\n{';'.join(row.values())}".encode())
    (item,) = read_portfolio(file, ReadingOptions(True), 1, 10_000, common_text=json.dumps(common).encode()).items
    return item


def request_of(cells, common=COMMON):
    item = item_of(cells, common)
    assert "faults" not in item.origin
    return item.common.completed(json.loads(item.request))


def test_a_continental_margin_agreement_becomes_the_request_that_a_client_would_write():
    cells = {
        **{"Collateral On": "Clean", "MPoR": "2 weeks", "Collateral Balance": "(1,5m)", "Own Threshold": "none"},
        **{"Counterparty Minimum Transfer": "250k", "Own Minimum Transfer": "100.000,00 €"},
        **{"Initial Margin Quantile": "97,5%", "Initial Margin Horizon": "0,04", "Initial Margin Spread": "60 bp"},
        **{"Initial Margin Posted": "Yes", "Initial Margin Received": "no"},
    }
    assert request_of(cells, {"model": MARKET["model"]})["adjustments"] == {
        "collateral": {
            **{"on": "clean", "margin_period": "2W", "balance": -1_500_000, "own_threshold": None},
            **{"counterparty_minimum_transfer": 250_000, "own_minimum_transfer": 100_000},
        },
        "initial_margin": {"quantile": 0.975, "horizon": 0.04, "spread": 0.006, "posted": True, "received": False},
    }


def test_an_agreement_is_switched_on_or_off():
    switches = {"collateralised": "no", "initial_margin": "yes"}
    assert request_of(switches)["adjustments"] == {"initial_margin": {"spread": 0.01}}
    assert request_of(switches, MARKET)["adjustments"]["initial_margin"] == {}


@pytest.mark.parametrize(
    ("cell", "name"), [("spx", "SPX"), ("7203", "7203"), ("MAX", "MAX"), ("ｕｓｄ", "USD"), ("DAX", "DAX")]
)
def test_an_underlying_is_a_name_of_the_model(cell, name):
    (leg,) = request_of({"underlying": cell, "Ccy": "gbp"})["contract"]["legs"]
    assert (leg["underlying"], leg["currency"]) == (name, "GBP")


@pytest.mark.parametrize(("cell", "underlying"), [("1", 1), ("MAX", "max")])
def test_under_multi_asset_an_underlying_is_an_index_or_a_statistic(cell, underlying):
    request = request_of({"model": "multi_asset", "underlying": cell})
    assert request["contract"]["legs"][0]["underlying"] == underlying


@pytest.mark.parametrize("cells", [{"underlying": "SPX"}, {"underlying": "GBP", "currency": "USD", "quantity": "£5"}])
def test_a_currency_sign_that_fits_is_read(cells):
    assert request_of({**cells, "strike": "$2"})["contract"]["legs"][0]["strike"] == 2


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"margin_period": "10"}, "margin_period: '10' may be days or years"),
        ({"initial_margin_horizon": "10 bd"}, "initial_margin_horizon: '10 bd' is in business days"),
        ({"own_minimum_transfer": "5%"}, "own_minimum_transfer: '5%' is a share"),
        ({"initial_margin": "2m"}, "initial_margin: must be yes or no"),
        ({"collateralised": "no", "own_threshold": "5"}, "collateralised: says no"),
        ({"type": "swap", "notional": "$10m"}, "notional: '$10m' has the sign $, but would be read in EUR"),
        ({"currency": "USD", "own_threshold": "$1m"}, "own_threshold: '$1m' has the sign $, but would be read in EUR"),
    ],
)
def test_a_cell_that_could_be_misread_faults_its_netting_set(cells, words):
    (fault,) = item_of(cells).origin["faults"]
    assert fault["message"].startswith(f"row 2, column {words}")


@pytest.mark.parametrize(
    ("heading", "meant"),
    [("Curency", "currency"), ("Ticker", "underlying"), ("Own MTA", "own_minimum_transfer"), ("IM", "initial_margin")],
)
def test_a_near_miss_names_the_column(heading, meant):
    with pytest.raises(InvalidFile, match=f"did you mean {meant}\\?"):
        item_of({heading: "1"})


def test_figures_by_name_are_written_as_json_and_as_tables():
    factors = ["rate:EUR", "asset:a;=1"]
    by_name = {"vega_by_factor": dict(zip(factors, [5.0, 6.0], strict=True)), "rho_by_currency": {"EUR": 7.0}}
    answer = {
        **{"value": 1.0, "tolerance": 0.1, "converged": True, "engine": "pde", "scheme": "series", "warnings": []},
        **{"z": [0.0, 0.0], "delta": [1.0, 2.0], "gamma": [3.0, 4.0], "error": {"numerical": 0, "truncation": 0}},
        "orders": [{"order": 0, "value": 1.0, "cumulative": 1.0, "error": 0.0, "z": [0.0, 0.0]}],
        **{"factors": factors, "attribution": {"mva": -0.5}, "sensitivities": {"vega": 11.0, **by_name}},
    }
    text = csv_rows([{"id": "a", "result": answer}])
    (row,) = csv.DictReader([CSV_HEADER, text])
    expected = {"mva": -0.5, "vega": 11, "factors": factors, **by_name}
    assert {name: json.loads(row[name]) for name in expected} == expected
    assert ";=" not in text
    lines = [line.split() for line in answer_lines(answer)]
    assert all(line in lines for line in (["rate:EUR", "1", "3"], ["mva", "-0.5"], ["asset:a;=1", "6"], ["EUR", "7"]))


def test_the_example_is_priced_as_the_request_that_a_client_would_write(server):
    header, *_, swap, call = (EXAMPLES / "mixed_trades.csv").read_bytes().splitlines(keepends=True)
    parts = {"portfolio": header + swap + call, "common": json.dumps(MARKET).encode()}
    request = MARKET | {
        "id": "dealer",
        "contract": {
            "legs": [
                {"type": "swap", "currency": "USD", "side": "payer", "notional": 25e6, "fixed_rate": 0.0405}
                | {"maturity": "2Y"},
                {"type": "call", "underlying": "SPX", "quantity": 400, "strike": 5200, "maturity": "2027-12-17"},
            ]
        },
        "adjustments": {
            "credit": {party: {"hazard_rate": 0.01, "recovery": 0.4} for party in ("counterparty", "own")},
            "funding": {"borrowing_spread": 0.005},
            "collateral": {"counterparty_minimum_transfer": 5e4, "own_minimum_transfer": 5e4, "margin_period": "14D"},
            "initial_margin": {"spread": 0.006},
        },
    }
    entries = server.client.post("/v1/price/batch", files=parts).json()["results"]
    assert entries[0]["result"]["attribution"]["mva"] < 0
    assert_as_single_requests(entries, [request], server)
