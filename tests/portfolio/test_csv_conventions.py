"""A desk's own ways of writing a trade list are read as meant, or are refused or flagged: never misread in silence."""

import json
import math
import re

import pytest

from app.batch.outcomes import priced
from app.files.columns import COLUMNS
from app.files.reading import InvalidFile
from core import Deadline
from tests.reference import closed_forms
from tests.reference.pricing import STOCK
from tests.support.portfolios import CSV, one_leg, read, requests

HEADER, ROW = "id,type,strike,quantity,maturity,spot,volatility,rate", "A,call,100,10,0.5,100,20%,2%"
CLEAN = f"{HEADER}\n{ROW}\n"
CALLS = 10 * closed_forms.black_scholes(STOCK, "call", 100, 0.5)


def legs(content, **options):
    return [leg for request in requests(content, **options) for leg in request["contract"]["legs"]]


def fault(content):
    (item, *_), _ = read(content)
    return item.origin["faults"][0]["message"]


@pytest.mark.parametrize(
    ("heading", "bought", "sold"),
    [
        ("Buy/Sell", "Buy", "SELL"),
        ("B/S", "B", "S"),
        ("Long / Short", "long", "short"),
        ("L/S", "L", "S"),
        ("Direction", "Bought", "Sold"),
        ("Direction", "+1", "-1"),
        ("Direction", "ｂｕｙ", "Ｓ"),
        ("Side", "Buy", "Sell"),
    ],
)
def test_a_direction_signs_the_quantity(heading, bought, sold):
    content = f"id,{heading},type,quantity\na,{bought},call,10\na,{sold},put,10\na,{sold},put,\na,,put,-3"
    assert [leg["quantity"] for leg in legs(content)] == [10, -10, -1, -3]
    assert read(content)[1] == []


@pytest.mark.parametrize("row", ["Sell,-10,", "Buy,(10),", "Sell,,-5"])
def test_a_direction_beside_a_sign_is_refused(row):
    assert "column direction: stands beside a negative" in fault(f"id,type,direction,quantity,amount\na,cash,{row}")


def test_side_is_still_who_hedges_and_a_sale_beside_a_borrowing_rate_is_flagged():
    content = "id,type,borrowing_rate,side\na,call,6%,holder\nb,call,6%,Sell"
    hedged, sold = requests(content)
    assert hedged["adjustments"]["differential_rates"]["side"] == "holder"
    assert sold["contract"]["legs"] == [{"type": "call", "quantity": -1}]
    assert read(content)[1] == ["side_read_as_direction"]


@pytest.mark.parametrize(
    ("heading", "remark", "quantity", "is_flagged"),
    [
        ("Trade", "Sell", 10, True),
        ("# way", "S", 10, True),
        ("Description", "We sold 10 calls", 10, True),
        ("Notes", "long", -10, True),
        ("Trade", "Sell", -10, False),
        ("Trade", "Buy", 10, False),
        ("Book", "Short-dated wholesale", 10, False),
    ],
)
def test_an_ignored_column_that_contradicts_the_sign_is_flagged(heading, remark, quantity, is_flagged):
    assert read(f"id,type,quantity,{heading}\na,call,{quantity},{remark}")[1] == ["direction_ignored"] * is_flagged


@pytest.mark.parametrize(
    "second",
    [
        "id,type,quantity,strike,maturity,spot,volatility,rate\nB,call,10,100,0.5,100,20%,2%",
        "Rate,Volatility,Spot,Maturity,Quantity,Strike,Type,ID\n2%,20%,100,0.5,10,100,call,B",
        f"{HEADER},dividend_yield,Notes\nB{ROW[1:]},,more columns than the first",
    ],
)
def test_each_row_is_read_under_the_last_header_above_it(second):
    first, other = requests(f"{CLEAN}\n{second}")
    assert (first["id"], first | {"id": "B"}) == ("A", other)


def test_a_later_header_is_checked_as_the_first_is_and_legs_above_the_first_are_told_of():
    with pytest.raises(InvalidFile, match="row 3, the header: the column 'qty' is unknown"):
        read(f"{CLEAN}id,type,qty\nB,call,1")
    assert read(f"{ROW}\n{CLEAN}")[1] == ["row_skipped"]


@pytest.mark.parametrize(
    "total", [",Total,,10", "Total,,100,10,0.5,100,0.2,0.02", "A Total,,100,10", "A,Subtotal,,10", ",,Sum:,10,0.5,100"]
)
def test_a_row_of_totals_is_left_out_with_a_warning(total):
    assert requests(CLEAN + total) == requests(CLEAN)
    assert read(CLEAN + total)[1] == ["row_skipped"]


@pytest.mark.parametrize("leg", ["A,Total Return Swap,,10", "Total,call,100,10", "Total SA,,100,10,0.5"])
def test_a_leg_is_not_taken_for_a_total(leg):
    assert (len(legs(CLEAN + leg)), read(CLEAN + leg)[1]) == (2, [])


def test_a_counterparty_called_total_loses_no_row():
    assert len(legs(f"{HEADER}\nTotal,,100,10\nTotal,call,100,10")) == 2


@pytest.mark.parametrize(
    ("cells", "options", "time", "warnings"),
    [
        (["18/06/27"], {"date_order": "dmy"}, "2027-06-18", []),
        (["06/07/27"], {"date_order": "mdy"}, "2027-06-07", []),
        (["6/18/27"], {}, "2027-06-18", []),
        (["6/7/27", "12/18/26"], {}, "2027-06-07", ["date_order_inferred"]),
        (["18.06.27", "18.12.2026"], {}, "2027-06-18", ["date_order_inferred"]),
        (["20270618"], {}, "2027-06-18", []),
        (["18062027"], {}, "2027-06-18", []),
        (["46556"], {}, "2027-06-18", ["day_number_read"]),
        (["46556.75"], {}, "2027-06-18", ["day_number_read"]),
        (["1.2027", "0.5", "2027-06-18"], {}, 1.2027, ["years_assumed"]),
        (["12.20270", "2027-06-18"], {}, 12.2027, []),
        (["6m"], {}, "6M", []),
    ],
)
def test_times_as_desks_write_them(cells, options, time, warnings):
    content = one_leg("maturity", *cells)
    assert (legs(content, **options)[0]["maturity"], read(content, **options)[1]) == (time, warnings)


@pytest.mark.parametrize("cells", [["12.2027", "06.2027"], ["6.2027", "2026-12-18"], ["06.27", "20261218"]])
def test_what_may_be_a_month_is_refused_where_the_file_has_months_or_only_dates(cells):
    assert "may be a month and a year" in fault(one_leg("maturity", *cells))


@pytest.mark.parametrize(
    ("cell", "quantity"),
    [("10k", 1e4), ("1.5m", 1.5e6), ("(2.3 MM)", -2.3e6), ("$0.1bn", 1e8), ("2,5 Mio", 2.5e6), ("-1.1K", -1100)],
)
def test_thousands_and_millions(cell, quantity):
    assert legs(one_leg("quantity", cell))[0]["quantity"] == quantity


def test_m_is_refused_where_it_may_be_thousands():
    assert "may be thousands" in fault(one_leg("quantity", "500M", "2MM"))


def test_every_unknown_column_is_named_with_a_hint_only_where_one_fits():
    with pytest.raises(InvalidFile) as caught:
        read("id,type,Qty,Nominal,Expiry Date,Vol (%),Stirke,Trader,Colour\n")
    errors = caught.value.problem["errors"]
    hints = {error["field"]: re.findall(r"did you mean (\w+)", error["message"]) for error in errors}
    assert hints == {
        "Qty": ["quantity"],
        "Nominal": ["notional"],
        "Expiry Date": ["maturity"],
        "Vol (%)": ["volatility"],
        "Stirke": ["strike"],
        "Trader": [],
        "Colour": [],
    }


@pytest.mark.parametrize("others", [{}, {"model": "multi_asset", "spots": "[1]", "volatilities": "[0.2]"}])
def test_no_message_about_a_cell_speaks_of_json(pricer, others):
    base, messages = dict(zip(HEADER.split(","), ROW.split(","), strict=True)) | others, set()
    for name in COLUMNS.keys() - {"id"}:
        for cell in ("abc", "5%%", "-7", "2027-01-01", ""):
            row = base | {name: cell}
            (item,), _ = read(",".join(row) + "\n" + ",".join(row.values()))
            entry = json.loads(priced(item, pricer, Deadline(60)).text)
            messages |= {error["message"] for error in entry.get("error", {}).get("errors", ())}
    assert len(messages) > 50
    assert [
        each for each in messages if re.search(r"quotes|object|JSON|null|true|field|parameters|contract\.", each)
    ] == []


def test_the_service_prices_such_a_file_as_the_closed_forms_do(server):
    content = (
        f"{HEADER},B/S\n{ROW},S\n,Total,,10\n"
        "id,type,quantity,strike,maturity,spot,volatility,rate,counterparty_cds_spreads,counterparty_recovery\n"
        "B,call,10k,100,0.5,100,20%,2%,120bp,40%\n"
    )
    answer = server.client.post("/v1/price/batch", content=content, headers=CSV).json()
    # The credit triangle, λ(1 − R) = spread, holds to about r/8 of the spread with quarterly premiums.
    expected = [-CALLS, 1000 * CALLS * math.exp(-0.012 * 0.5)]
    assert [entry["result"]["value"] for entry in answer["results"]] == pytest.approx(expected, rel=1e-4)
    assert [warning["code"] for warning in answer["warnings"]] == ["row_skipped"]
