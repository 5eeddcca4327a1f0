"""Price requests under `hull_white`: what they answer, and what they say of bad input."""

import math

import pytest

from schemas import Answer, InvalidRequest, PriceRequest, validated
from tests.reference.pricing import STOCK, answer

MODEL = {"type": "hull_white", "rate": 0.03, "mean_reversion": 0.03, "volatility": 0.009}
SWAP = {"type": "swap", "side": "payer", "notional": 1e6, "fixed_rate": 0.03, "maturity": "5Y"}
SWAPTION = SWAP | {"type": "swaption", "expiry": "1Y"}
CAP = {"type": "cap", "notional": 1e6, "strike": 0.03, "maturity": "5Y"}
SEASONED = SWAP | {"start": "2025-06-03", "maturity": "2030-06-03", "calendar": "TARGET"}
QUOTE = {"expiry": 1, "tenor": 5, "normal_volatility": 0.008}
TODAY = "2026-09-15"


def request(*legs, today=TODAY, maturity=None, **model):
    contract = {"legs": list(legs), "maturity": maturity}
    return {"valuation_date": today, "model": MODEL | model, "contract": contract, "expansion": {"order": 0}}


def undated(*legs, **model):
    return request(*legs, today=None, **model)


def indexed(leg, **index):
    return request(leg | {"index": "ESTR"}, indices={"ESTR": index})


def resolved(data):
    return validated(PriceRequest, data).resolve()


def test_discount_factors_are_log_linear_with_the_last_forward_beyond():
    rate = {"times": [0, 1, 3], "discount_factors": [1, 0.98, 0.9]}
    legs = [{"type": "cash", "amount": 1, "maturity": time} for time in (0.5, 2, 5)]
    expected = pytest.approx(0.98**0.5 + (0.98 * 0.9) ** 0.5 + 0.9 * 0.9 / 0.98)
    for model in (MODEL, STOCK):
        result = answer("price", undated(*legs) | {"model": model | {"rate": rate}})
        assert (result["value"], result["warnings"]) == (expected, [])


def test_a_trade_takes_the_contracts_maturity_unless_it_has_a_tenor():
    note = {"type": "floating_leg", "notional": 1}
    result = answer("price", undated(note, note | {"tenor": 1}, maturity="2Y") | {"outputs": {"by_leg": True}})
    assert [leg["clean"] for leg in result["legs"]] == pytest.approx([1 - math.exp(-0.06), 1 - math.exp(-0.03)])


def test_legs_that_are_past_keep_their_places_in_warnings_and_by_leg():
    past = {"start": "2020-01-15", "maturity": "2025-01-15"}
    legs = [
        {"type": "cash", "amount": 5, "maturity": "2026-01-01"},
        SWAP | past | {"id": "old"},
        {"type": "cash", "amount": 7, "maturity": TODAY, "id": 3},
        SWAPTION | {"expiry": "2026-09-14", "settlement": "cash"},
        SWAPTION | past | {"expiry": "2020-01-13"},
    ]
    result = answer("price", request(*legs) | {"outputs": {"by_leg": True}})

    assert [(leg["id"], leg["clean"]) for leg in result["legs"]] == [
        (None, 0),
        ("old", 0),
        (3, 7),
        (None, 0),
        (None, 0),
    ]
    assert {each["code"] for each in result["warnings"]} == {"expired_leg"}
    assert [each["message"].split()[0] for each in result["warnings"]] == [f"contract.legs.{i}" for i in (0, 1, 3, 4)]
    assert "'old'" in result["warnings"][1]["message"]


def test_a_netting_set_that_is_wholly_past_is_worth_nothing():
    assert answer("price", request(SEASONED | {"maturity": "2026-06-03"}))["value"] == 0


def test_a_calibration_is_answered_and_reprices_its_quote():
    annuity = sum(math.exp(-0.03 * year) for year in range(2, 7))
    swaption = SWAPTION | {"notional": 1, "fixed_rate": math.expm1(0.03), "maturity": 6}
    result = answer("price", undated(swaption, volatility={"swaptions": [QUOTE | {"tenor": "5Y"}]}))

    assert Answer.model_validate(result).calibration.volatility.times == [1]
    assert result["value"] == pytest.approx(annuity * 0.008 / math.sqrt(2 * math.pi), rel=1e-6)
    assert "calibration" not in answer("price", undated(swaption))


@pytest.mark.parametrize(
    ("data", "field"),
    [
        (
            request({"type": "cash", "amount": 1, "maturity": "2020-01-01"}, SWAP | {"fixed_rate": 3}),
            "legs.1.fixed_rate",
        ),
        (request(SWAP | {"spread": 25}), "contract.legs.0.spread"),
        (request(CAP | {"strike": 2.5}), "contract.legs.0.strike"),
        (indexed(SWAP, fixings={"2026-09-01": 2.1}), "model.indices.ESTR.fixings.2026-09-01"),
        (request(SWAP, rate={"times": [1, 5], "discount_factors": [97, 86]}), "model.rate"),
    ],
)
def test_a_figure_in_per_cent_is_warned_of(data, field):
    assert [each.code for each in resolved(data).warnings if field in each.message] == ["suspicious_input"]


LEG = "contract.legs.0."
OVERNIGHT = SEASONED | {"fixing": "overnight", "start": "2026-09-10", "maturity": "2026-12-10"}
FAULTS = [
    (request(SWAP | {"maturity": 5}), LEG + "maturity", "no number of years"),
    (request(SWAP | {"maturity": None}, maturity=5), "contract.maturity", "no number of years"),
    (request(SWAP | {"maturity": None}), LEG + "maturity", "tenor or contract.maturity"),
    (request(SWAP | {"maturity": "2031-02-30", "id": "A7"}), LEG + "maturity", "2031-02-30", "A7"),
    (request(SWAP | {"maturity": "2020-01-01"}), LEG + "maturity", "2020-01-01", TODAY, "needs its start"),
    (request(SWAP | {"maturity": "1500Y"}), LEG + "maturity", "1000 years"),
    (request(SWAP | {"maturity": "2250-01-01", "calendar": "UK"}), LEG + "maturity", "2250-01-01", "2198"),
    (request(SEASONED | {"start": "2026-10-03", "maturity": "2026-10-04"}), LEG + "maturity", "same business day"),
    (request(SWAP | {"tenor": "5Y"}), LEG + "tenor", "not both"),
    (request(SWAP | {"maturity": None, "tenor": "99999Y"}), LEG + "tenor", "shorter"),
    (request(SWAP | {"calendar": "TARGET+LON"}), LEG + "calendar", "'LON'", "UK"),
    (request(SWAP | {"fixed_frequency": "0M"}), LEG + "fixed_frequency", "at least a day"),
    (request(SWAP | {"floating_frequency": "quarterly"}), LEG + "floating_frequency", '"3M"'),
    (request(SWAP | {"floating_frequency": "1D", "maturity": "300Y"}), LEG + "floating_frequency", "20,000"),
    (request(*[CAP | {"frequency": "1D", "maturity": "50Y"}] * 200), "contract.legs.109.frequency", "2,000,000"),
    (request(SWAP | {"frequency": "3M"}), LEG + "frequency", "fixed_frequency"),
    (request(SWAP | {"notional": [3, 2, 1], "id": 12}), LEG + "notional", "5 fixed periods", "2031-09-15", "12"),
    (request(SWAP | {"notional": -1}), LEG + "notional", "quantity"),
    (request(SWAP | {"side": "buyer", "id": "A7"}), LEG + "side", "payer", "A7"),
    (request(SWAP | {"payment_lag": -1}), LEG + "payment_lag", "at least 0"),
    (request(SWAP | {"fixing": "overnight", "fixing_days": 2}), LEG + "fixing_days", "term rates"),
    (request(CAP | {"fixing": "overnight"}), LEG + "fixing", "'term'"),
    (request(SWAP | {"index": "SOFR"}, indices={"ESTR": {}}), LEG + "index", "SOFR", "ESTR"),
    (request(SEASONED), LEG + "index", "2026-06-03"),
    (indexed(SEASONED | {"fixing_days": 2, "id": "A7"}), "model.indices.ESTR.fixings", "2026-06-01", "A7"),
    (indexed(OVERNIGHT, fixings={"2026-09-10": 0.02, "2026-09-14": 0.02}), "model.indices.ESTR.fixings", "2026-09-11"),
    (indexed(OVERNIGHT | {"calendar": None, "start": "2026-09-13"}), "model.indices.ESTR.fixings", "no calendar"),
    (indexed(OVERNIGHT | {"start": "2026-09-14"}, fixings={"2026-09-14": -900}), "model.indices.ESTR.fixings", "0.05"),
    (indexed(SWAP, fixings={"1/9/2026": 0.02}), "model.indices.ESTR.fixings.1/9/2026", "year-month-day"),
    (indexed(SWAP, fixings={"2026-09-01": "2%"}), "model.indices.ESTR.fixings.2026-09-01", "0.05"),
    (indexed(SWAP, rate=900), "model.indices.ESTR.rate", "0.05"),
    (indexed(SWAP, fixing={}), "model.indices.ESTR.fixing", "'fixings'"),
    (request(SWAPTION | {"start": "6M"}), LEG + "expiry", "2027-09-15", "2027-03-15"),
    (request(SWAPTION | {"expiry": "2026-09-14"}), LEG + "expiry", "2026-09-14", "send the swap"),
    (undated(SWAP | {"calendar": "TARGET"}), LEG + "calendar", "valuation_date"),
    (undated(SWAP | {"fixed_day_count": "30/360"}), LEG + "fixed_day_count", "valuation_date"),
    (undated(SWAP | {"payment_lag": 2}), LEG + "payment_lag", "valuation_date"),
    (undated(SWAP | {"maturity": "2030-01-01"}), LEG + "maturity", "valuation_date"),
    (undated(SWAP | {"start": -1}), LEG + "start", "at least 0"),
    (request({"type": "call", "strike": 1, "maturity": 1}), LEG + "type", "swap"),
    (request(SWAP) | {"model": STOCK}, LEG + "type", "hull_white"),
    (request(SWAP, rate={"times": [1], "discount_factors": [0]}), "model.rate.discount_factors.0", "more than 0"),
    (request(SWAP, rate={"times": [0, 1], "discount_factors": [0.9, 0.8]}), "model.rate.discount_factors.0", "be 1"),
    (request(SWAP, rate={"times": [1], "discount_factors": [1], "values": [0]}), "model.rate", "only one"),
    (request(SWAP, volatility={"swaptions": [QUOTE, QUOTE]}), "model.volatility.swaptions.1.expiry"),
    (
        request(SWAP, volatility={"swaptions": [QUOTE | {"tenor": "18M"}]}),
        "model.volatility.swaptions.0.tenor",
        "whole",
    ),
    (request(SWAP, volatility={"swaptions": [QUOTE | {"tenor": 10**400}]}), "model.volatility.swaptions.0.tenor"),
    (request(SWAP, volatility={"swaptions": []}), "model.volatility.swaptions", "at least 1"),
]


@pytest.mark.parametrize(("data", "field", "words"), [(data, field, words) for data, field, *words in FAULTS])
def test_a_fault_names_its_field_and_says_what_to_change(data, field, words):
    with pytest.raises(InvalidRequest) as caught:
        resolved(data)
    fault = caught.value.errors[0]
    assert fault["field"] == field
    assert [word for word in words if word not in fault["message"]] == [], fault["message"]
