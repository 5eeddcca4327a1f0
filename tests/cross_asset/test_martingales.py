"""Every traded price, discounted along the product's own paths, keeps its mean."""

import math
from copy import deepcopy

import numpy as np
import pytest

from tests.cross_asset.markets import market
from tests.reference.cross_asset import clean_values
from tests.reference.pricing import claimed_error, leg, price, price_request

MODEL = market()
_COUPONS = {"notional": 100, "frequency": "1Y", "maturity": 6, "index": "term"}
_SWAPTION = {"type": "swaption", "side": "payer", "notional": 100, "fixed_rate": 0.035, "expiry": 5, "tenor": 3}
TRADES = {
    "domestic bond": {"type": "cash", "amount": 100, "maturity": 12},
    "foreign bond": {"type": "cash", "amount": 100, "maturity": 12, "currency": "USD"},
    "FX forward": leg("forward", 0.4, maturity=8, underlying="USD"),
    "cross-pair forward": leg("forward", 0.6, maturity=8, underlying="GBP", currency="USD"),
    "domestic equity": leg("forward", 20, maturity=6, underlying="DAX"),
    "foreign equity": leg("forward", 5, maturity=6, underlying="SPX"),
    "FX put": leg("put", 0.9, maturity=6, underlying="USD"),
    "call on the base currency": leg("call", 1.1, maturity=6, underlying="EUR", currency="USD"),
    "cross-pair digital": leg("digital_call", 1.3, maturity=6, underlying="GBP", currency="USD"),
    "domestic equity put": leg("put", 200, maturity=6, underlying="DAX"),
    "foreign equity call": leg("call", 50, maturity=6, underlying="SPX"),
    "domestic term coupons": {"type": "floating_leg", **_COUPONS},
    "foreign term coupons": {"type": "floating_leg", "currency": "USD", **_COUPONS},
    "foreign overnight coupons": {"type": "floating_leg", "currency": "USD", "fixing": "overnight", **_COUPONS},
    "foreign cap": {"type": "cap", "strike": 0.04, "currency": "USD", **_COUPONS},
    "foreign cash swaption": _SWAPTION | {"currency": "USD", "settlement": "cash"},
    "foreign physical swaption": _SWAPTION | {"currency": "USD", "floating_frequency": "1Y"},
}


def _clean(trade, model=MODEL):
    return clean_values(price_request(model, [trade]))[0]


def _paid_after(trade, t):
    if trade.get("settlement") == "cash" and t >= trade["expiry"]:
        return 0
    return _clean(trade | {"start": math.floor(t)} if "frequency" in trade else trade)


@pytest.mark.parametrize("name", TRADES)
def test_the_discounted_mean_of_the_clean_value_is_the_price_of_what_is_still_to_be_paid(name):
    trade, times = TRADES[name], [2.5, 5.7]

    result = price(MODEL, [trade], outputs={"exposure": {"times": times}})

    exposure = result["exposure"]
    # The one stated error is mostly that of pfe, so epe and ene are also held to 2% of their peak.
    allowed = min(2 * exposure["error"], 0.02 * max(*exposure["epe"], *exposure["ene"]))
    assert result["value"] == pytest.approx(_clean(trade), rel=1e-9)
    means = np.subtract(exposure["epe"], exposure["ene"])
    assert means == pytest.approx([_paid_after(trade, t) for t in times], abs=allowed)


def test_equal_funding_spreads_discount_each_payment_by_itself():
    """So do curves and dividend yields that are higher by the spread, since they leave every forward alone."""
    spread, raised = 0.03, deepcopy(MODEL)
    for currency in raised["currencies"]:
        rate = currency["rate"]
        currency["rate"] = (
            rate | {"values": np.add(rate["values"], spread)} if isinstance(rate, dict) else rate + spread
        )
    for asset in raised["assets"]:
        asset["dividend_yield"] += spread
    trades = [trade for name, trade in TRADES.items() if "physical" not in name]
    trades = [trade | {"quantity": 10 / _clean(trade)} for trade in trades]
    values = [10 * math.exp(-spread * t["expiry"]) if "expiry" in t else _clean(t, raised) for t in trades]

    funding = {"borrowing_spread": spread, "lending_spread": spread}
    result = price(MODEL, trades, None, {"funding": funding}, {"by_leg": True})

    assert result["value"] == pytest.approx(sum(values), abs=2 * claimed_error(result))
    for value, found, error in zip(values, result["legs"], result["error_of"]["legs"], strict=True):
        assert found["marginal"] == pytest.approx(value - 10, abs=2 * error)
        assert error < 0.05 * (10 - value)
