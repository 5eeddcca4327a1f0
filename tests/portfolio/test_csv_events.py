"""Early exercise, barriers and dividends in a CSV portfolio."""

import csv
import io
import json
import re

import pytest

from app.batch.outcomes import priced
from app.cli.price.tables import answer_lines
from app.files.csv_results import CSV_HEADER, csv_rows
from core import Deadline
from schemas import PriceRequest, validated
from tests.reference import stopping
from tests.support.portfolios import EXAMPLES, leg, messages, read, requests, sheet

PUT = {"id": "a", "type": "put", "strike": "100", "maturity": "2", "spot": "100", "volatility": "25%", "rate": "5%"}
SWAP = {"id": "a", "type": "swap", "side": "payer", "notional": "1m", "fixed_rate": "3%", "maturity": "5"}
SWAP |= {"rate": "3%", "mean_reversion": "3%", "volatility": "90bp"}
SWAPTION = SWAP | {"type": "swaption"}
DATED = {"valuation_date": "2026-12-18"}


@pytest.mark.parametrize(
    ("cells", "exercise"),
    [
        ({"exercise": "American"}, "american"),
        ({"Exercise Style": "A"}, "american"),
        ({"exercise": "European"}, None),
        ({"exercise": "E", "type": "forward"}, None),
        ({"exercise": "[0.5, 1]"}, [0.5, 1]),
        ({"exercise": "0.5"}, [0.5]),
        ({"exercise": "0,5"}, [0.5]),
        ({"exercise": "1,5", "strike": "99,5"}, [1.5]),
        ({"exercise": "0,5; 1,5;"}, [0.5, 1.5]),
        ({"exercise": "0.5, 1, 1.5"}, [0.5, 1, 1.5]),
        ({"exercise": "6m,1y"}, ["6M", "1Y"]),
        ({"exercise": "Jun 18, 2027"}, ["2027-06-18"]),
        ({"exercise": "18/06/2027 | 03/12/2027"}, ["2027-06-18", "2027-12-03"]),
        ({"exercise": "Bermudan", "Exercise Dates": "18-Jun-27\n17.12.2027"}, ["2027-06-18", "2027-12-17"]),
        ({"exercise_times": "1"}, [1]),
    ],
)
def test_exercise_is_read_as_desks_write_it(cells, exercise):
    assert leg(PUT | cells).get("exercise") == exercise


@pytest.mark.parametrize(
    ("cells", "barrier"),
    [
        ({"barrier_kind": "Out", "barrier_lower": "$90"}, {"kind": "out", "lower": 90}),
        ({"Barrier Type": "Down-and-In", "Barrier": "1.2k"}, {"kind": "in", "lower": 1200}),
        ({"barrier_kind": "Up&Out", "barrier_level": "120"}, {"kind": "out", "upper": 120}),
        ({"barrier_kind": "KI", "Upper Barrier": "120"}, {"kind": "in", "upper": 120}),
        (
            {"barrier_kind": "double knock-out", "barrier_lower": "80", "barrier_upper": "120", "barrier_rebate": "2"},
            {"kind": "out", "lower": 80, "upper": 120, "rebate": 2},
        ),
        (
            {"barrier_kind": "knockin", "barrier_lower": "80", "barrier_times": "6M; 1Y"},
            {"kind": "in", "lower": 80, "times": ["6M", "1Y"]},
        ),
        ({"barrier_rebate": "0"}, None),
    ],
)
def test_a_barrier_is_read_as_desks_write_it(cells, barrier):
    plain = {"type": "put", "strike": 100, "maturity": 2}

    assert leg(PUT | cells) == plain | ({"barrier": barrier} if barrier else {})


@pytest.mark.parametrize(
    ("cells", "expiry"),
    [
        ({"expiry": "1", "exercise": "European"}, 1),
        ({"expiry": "[1, 2]"}, [1, 2]),
        ({"Expiries": "1y; 2y; 15.06.2029", "exercise": "Bermudan"}, ["1Y", "2Y", "2029-06-15"]),
    ],
)
def test_a_swaption_lists_its_expiries(cells, expiry):
    swaption = leg(SWAPTION | cells)

    assert (swaption["expiry"], swaption.get("exercise")) == (expiry, None)


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (PUT | {"exercise": "Amercan"}, "exercise", "did you mean 'american'"),
        (PUT | {"exercise": "Bermudan"}, "exercise", "gives no times"),
        (PUT | {"exercise": "1,2"}, "exercise", "one time or as several"),
        (PUT | {"exercise": "1,2", "strike": "99.5"}, "exercise", "one time or as several"),
        (PUT | {"exercise": "0,5,1,5"}, "exercise", "one time or as several"),
        (PUT | DATED | {"exercise": "1Y 18M"}, "exercise", "one time or as several"),
        (PUT | {"exercise": ";"}, "exercise", "lists no time"),
        (PUT | {"exercise": "1; 3"}, "exercise", "after the maturity"),
        (PUT | {"exercise": "6M; 1Y"}, "exercise", "since dates and tenors need valuation_date"),
        (PUT | {"exercise": "American", "exercise_times": "1"}, "exercise_times", "needs the exercise bermudan"),
        (PUT | {"exercise": "American", "type": "forward"}, "exercise", "a call or a put"),
        (PUT | {"exercise_on": "dirty"}, "exercise_on", "'clean' or 'adjusted'"),
        (PUT | {"barrier_lower": "90"}, "barrier_kind", "write in or out"),
        (PUT | {"barrier_kind": "touch", "barrier_lower": "90"}, "barrier_kind", "not a kind of barrier"),
        (PUT | {"barrier_kind": "out"}, "barrier_lower", "unless barrier_upper or barrier_level"),
        (PUT | {"barrier_kind": "out", "barrier_level": "90"}, "barrier_level", "such as down-and-out"),
        (PUT | {"barrier_kind": "up-and-out", "barrier_lower": "90"}, "barrier_kind", "takes barrier_upper"),
        (PUT | {"barrier_kind": "out", "barrier_lower": "90%"}, "barrier_lower", "the figure itself"),
        (PUT | {"barrier_kind": "in", "barrier_lower": "90", "barrier_upper": "80"}, "barrier_lower", "below upper"),
        (PUT | {"barrier_kind": "in", "barrier_lower": "90", "barrier_times": "3"}, "barrier_times", "the maturity"),
        (PUT | {"barrier_kind": "in", "barrier_lower": "90", "exercise": "A"}, "barrier_kind", "a European leg"),
        (PUT | {"dividends": "0.02"}, "dividends", "a yield goes under dividend_yield"),
        (PUT | {"dividends": '[{"time": 1}]'}, "dividends", "fraction"),
        (SWAP | {"barrier_kind": "in", "barrier_lower": "90"}, "barrier_kind", "only for a leg that is a call"),
        (SWAPTION | {"expiry": "1", "exercise": "Bermudan"}, "exercise", "if its expiry lists times"),
        (SWAPTION | {"expiry": "1; 2", "exercise": "European"}, "exercise", "if its expiry lists times"),
        (SWAPTION | {"expiry": "1", "exercise": "American"}, "exercise", "lists its dates in expiry"),
    ],
)
def test_a_fault_names_its_row_and_column(pricer, row, column, words):
    message = messages(pricer, row)[0]

    assert message.startswith(f"row 2, column {column}: ")
    assert words in message


def test_the_sample_becomes_the_requests_that_a_client_would_write():
    american, bermudan, knock_out, knock_in, dividends = found = requests((EXAMPLES / "options.csv").read_bytes())

    assert american["contract"]["exercise_on"] == "adjusted"
    assert bermudan["contract"]["legs"][0]["exercise"] == ["2027-06-18", "2027-12-17", "2028-06-16"]
    assert knock_out["contract"]["legs"][0]["barrier"] == {"kind": "out", "lower": 82.5, "rebate": 1.5}
    assert knock_in["contract"]["legs"][0]["barrier"]["times"] == [0.25, 0.5, 0.75, 1]
    assert dividends["model"]["dividends"] == [{"time": "2027-05-14", "amount": 1.8}]
    assert [validated(PriceRequest, each).resolve().warnings for each in found] == [[]] * 5


def test_results_show_the_share_of_exercise_and_the_boundary(pricer):
    row = PUT | {"exercise": "american", "exercise_on": "adjusted", "attribution": "yes", "exercise_boundary": "yes"}
    (item,), _ = read(sheet(row | {"counterparty_hazard_rate": "5%", "counterparty_recovery": "40%"}))

    entry = json.loads(priced(item, pricer, Deadline(60)).text)

    (result,) = csv.DictReader(io.StringIO(CSV_HEADER + csv_rows([entry])))
    value, error = stopping.figures(json.loads(item.request))["value"]
    assert float(result["value"]) == pytest.approx(value, abs=float(result["tolerance"]) + error)
    assert list(result)[-1] == "exercise"
    assert float(result["cva"]) + float(result["exercise"]) == pytest.approx(float(result["adjustment"]), abs=1e-6)
    table = "\n".join(answer_lines(entry["result"]))
    assert re.search(r"exercise of \(leg 0\) at +from +to +error\n +0 +[-0] +7\d\.\d+ ", table), table
