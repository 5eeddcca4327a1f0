"""Interest-rate trades in a CSV portfolio, a row for each."""

import csv
import json
import re

import pytest

from app.files.columns import COLUMNS, LEGS
from tests.support.portfolios import EXAMPLES, leg, messages, read, requests, sheet

CLEAN = (EXAMPLES / "swaps.csv").read_text(encoding="utf-8")
MODEL = {"rate": "3%", "mean_reversion": "3%", "volatility": "90bp"}
SWAP = {"id": "a", "type": "swap", "side": "payer", "notional": "1m", "fixed_rate": "3%", "maturity": "2"}
CAP = {"id": "a", "type": "cap", "notional": "1m", "strike": "3%", "maturity": "2"}
CALL = {"id": "a", "type": "call", "strike": "100", "maturity": "2"}
DATED = {"valuation_date": "2026-12-18", "maturity": "2029-01-15"}


def test_a_continental_trade_list_becomes_the_request_that_a_client_would_write():
    indices = {"Euribor 3M": {"rate": {"times": ["1Y"], "zero_rates": [0.02]}, "fixings": {"2026-10-13": 0.021}}}
    swaption = {
        **{"Netting Set": "a", "Type": "Swaption", "Side": "Buy", "Pay/Rec": "Rec", "Notional": "12.500.000"},
        **{"Fixed Rate": "2,875%", "Spread": "-12,5 bp", "Expiry": "15.06.2027", "Start": "17-Jun-27", "Tenor": "5y"},
        **{"Fixed Frequency": "Semi-Annual", "Floating Frequency": "3m", "Fixed Day Count": "30e/360"},
        **{"Floating Day Count": "Actual/360", "Calendar": "TARGET+UK", "Convention": "Modified Following"},
        **{"End of Month": "no", "Payment Lag": "2,00", "Index": "Euribor 3M", "Fixing": "Term", "Fixing Days": "2"},
        **{"Settlement": "Cash", "Valuation Date": "18.12.2026", "Indices": json.dumps(indices)},
    }
    loan = {
        **{"Netting Set": "a", "Type": "Fixed Leg", "Side": "Sell", "Notional": "[300, 200.5]", "Fixed Rate": "0,04"},
        **{"Maturity": "20270618", "Frequency": "quarterly", "Leg Day Count": "act/act", "Exchange Notional": "Final"},
        **MODEL,
    }

    (request,) = requests(sheet(swaption, loan, separator=";"))

    assert request.pop("contract")["legs"] == [
        {
            **{"type": "swaption", "side": "receiver", "notional": 12_500_000, "fixed_rate": 0.02875},
            **{"spread": -0.00125, "expiry": "2027-06-15", "start": "2027-06-17", "tenor": "5Y", "settlement": "cash"},
            **{"fixed_frequency": "6M", "floating_frequency": "3M", "fixed_day_count": "30E/360"},
            **{"floating_day_count": "ACT/360", "calendar": "TARGET+UK", "convention": "modified_following"},
            **{"end_of_month": False, "payment_lag": 2, "index": "Euribor 3M", "fixing": "term", "fixing_days": 2},
        },
        {
            **{"type": "fixed_leg", "quantity": -1, "notional": [300, 200.5], "fixed_rate": 0.04},
            **{"maturity": "2027-06-18", "frequency": "3M", "day_count": "ACT/ACT", "exchange_notional": "final"},
        },
    ]
    model = {"type": "hull_white", "rate": 0.03, "mean_reversion": 0.03, "volatility": 0.009, "indices": indices}
    assert request == {"id": "a", "valuation_date": "2026-12-18", "model": model}


@pytest.mark.parametrize("heading", ["Side", "Direction", "Pay/Receive", "Payer / Receiver"])
@pytest.mark.parametrize(("cell", "side"), [("Pay Fixed", "payer"), ("P", "payer"), ("RECEIVE", "receiver")])
def test_the_side_of_a_swap_as_desks_write_it(heading, cell, side):
    assert leg({"id": "a", "type": "swap", heading: cell}) == {"type": "swap", "side": side}


def test_a_heading_keeps_its_meaning_on_the_other_rows_of_a_file_with_trades():
    hedged = CALL | {"id": "b", "strike": "1.5k", "side": "holder", "borrowing_rate": "6%"}
    rates, stock = requests(sheet(SWAP, CAP, hedged))

    assert (rates["model"], stock["model"]) == ({"type": "hull_white"}, {"type": "black_scholes"})
    assert [each.get("strike") for each in rates["contract"]["legs"] + stock["contract"]["legs"]] == [None, 0.03, 1500]
    assert "adjustments" not in rates
    assert stock["adjustments"] == {"differential_rates": {"side": "holder", "borrowing_rate": 0.06}}


def test_day_count_is_the_netting_sets_and_says_so_where_it_may_be_meant_for_a_trade():
    row = CAP | {"day_count": "ACT/360"}
    assert (requests(sheet(row))[0]["day_count"], read(sheet(row))[1]) == ("ACT/360", ["day_count_shared"])
    assert read(sheet(row | {"leg_day_count": ""}))[1] == read(sheet(CALL | {"day_count": "ACT/360"}))[1] == []


def test_a_total_of_notionals_is_left_out():
    content = sheet(SWAP, {"id": "a Total", "notional": "1m"})
    assert (requests(content), read(content)[1]) == (requests(sheet(SWAP)), ["row_skipped"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (SWAP | {"side": "holder"}, "column side: 'holder' is not a side"),
        (SWAP | {"side": "Buy"}, "column side: is required"),
        (SWAP | {"direction": "Receive"}, "column pay_receive: says the opposite"),
        (SWAP | {"type": "IRS"}, "column type: must be one of"),
        (SWAP | {"type": "fixed_leg"}, "column side: is for a swap or a swaption"),
        (SWAP | {"type": "swaption", "strike": "3%"}, "column strike: .* fixed_rate"),
        (SWAP | {"frequency": "3M"}, "column frequency: .* fixed_frequency and floating_frequency"),
        (SWAP | {"leg_day_count": "ACT/360"}, "column leg_day_count: .* fixed_day_count and floating_day_count"),
        (SWAP | {"notional": "[3, 2, 1]"}, "column notional: "),
        (SWAP | {"notional": "5%"}, "column notional: .* takes the figure itself"),
        (SWAP | {"index": "SOFR"}, "column index: "),
        (SWAP | {"day_count": "30/360"}, "column day_count: differs from row 2 .* leg_day_count"),
        (CAP | DATED | {"leg_day_count": "ACT/366"}, "column leg_day_count: "),
        (CAP | DATED | {"calendar": "Atlantis"}, "column calendar: .*'Atlantis'"),
        (CALL | {"notional": "1m"}, "column notional: .* quantity"),
        (CALL | {"expiry": "1"}, "column expiry: .* maturity"),
    ],
)
def test_an_error_names_its_row_and_column(pricer, row, message):
    first = {"id": "a", "type": "cap", "notional": "1", "strike": "0", "tenor": "1Y", "day_count": "ACT/365F"}
    assert re.match(f"row 3, {message}", messages(pricer, first | MODEL, row)[0])


def test_a_missing_fixing_is_traced_to_the_cell_that_lacks_it(pricer):
    seasoned = SWAP | DATED | {"start": "2026-01-15", "index": "X"}
    (message,) = messages(pricer, seasoned | MODEL, CAP | DATED | {"indices": '{"X": {}}'})
    assert re.match("row 3, column indices: .*X on 2026-07-15, which row 2 needs", message)


@pytest.mark.parametrize("trade", [SWAP, CAP | DATED], ids=["swap", "dated cap"])
def test_no_message_about_a_trade_speaks_of_json(pricer, trade):
    names = [name for name, column in COLUMNS.items() if column.parent in (LEGS, "model")]
    rows = [trade | MODEL | {name: cell} for name in names for cell in ("abc", "-7", "2020-01-01", "")]
    # A row that is accepted need not be priced.
    found = {message for row in rows for message in messages(pricer, row | {"custom": "("})}
    assert len(found) > 50
    assert [
        each for each in found if re.search(r"without quotes|object|JSON|null|true|field|contract\.|model\.", each)
    ] == []


def test_the_sample_reads_the_same_from_a_continental_spreadsheet():
    def continental(cell):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
            return ".".join(reversed(cell.split("-")))
        return cell.replace(".", ",") if re.fullmatch(r"[\d.]+", cell) else cell

    rows = [{name: continental(cell) for name, cell in row.items()} for row in csv.DictReader(CLEAN.splitlines())]
    assert requests(sheet(*rows, separator=";").encode("utf-16")) == requests(CLEAN)
