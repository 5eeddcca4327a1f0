"""The grid solves for the adjustment alone where order 0 has a closed form."""

import math

import pytest

from tests.pde.grids import Memory, solution_with
from tests.reference.closed_forms import black_scholes
from tests.reference.pricing import STOCK, assert_honest, default_risk, leg, price, price_request

SQUARE = {"type": "formula", "payoff": "s^2/1e4", "maturity": 1}


def test_order_zero_is_exact_and_the_error_falls_with_the_adjustment():
    call = black_scholes(STOCK, "call", 100, 2)
    strong, weak = (price(STOCK, [leg("call", 100)], 2, default_risk(rate), tolerance=1) for rate in (0.05, 5e-4))

    assert weak["orders"][0]["value"] == pytest.approx(call, rel=1e-12)
    assert weak["error"]["numerical"] < strong["error"]["numerical"] / 50
    assert_honest(weak, call * math.exp(-6e-4))


def test_a_formula_beside_a_large_option_leaves_only_its_own_error():
    result = price(STOCK, [leg("call", 100, 1e6), SQUARE], 2, default_risk(1e-9))

    truth = 1e6 * black_scholes(STOCK, "call", 100, 2) + math.exp(0.06)
    assert abs(result["orders"][0]["value"] - truth) <= result["orders"][0]["error"] < 1e-3


@pytest.mark.parametrize("legs", [[leg("put", 100)], [leg("put", 100), SQUARE]])
def test_a_clean_price_leaves_order_zero_for_any_counterparty(legs):
    store, flags = Memory(), []
    for adjustments in (None, default_risk(0.05)):
        solution = solution_with(store, price_request(STOCK, legs, 2, adjustments, expansion={"order": 1}))
        flags.append([order.cached for order in solution.orders])

    assert flags == [[False, False], [True, False]]


@pytest.mark.parametrize("underlying", [0, 1])
def test_a_digital_struck_on_a_node_of_two_factors_converges(underlying):
    model = {"type": "multi_asset", "spots": [100, 100], "volatilities": [0.25, 0.25], "rate": 0.03, "correlation": 0.5}
    legs = [leg("digital_put", 115.2, 200, maturity=1.5331), leg("put", 103.3, 10, maturity=0.6264)]
    legs = [each | {"underlying": (underlying + index) % 2} for index, each in enumerate(legs)]

    result = price(model, legs, None, default_risk(0.04), engine="pde")

    stock = STOCK | {"volatility": 0.25, "rate": 0.03}
    values = [each["quantity"] * black_scholes(stock, each["type"], each["strike"], each["maturity"]) for each in legs]
    assert result["warnings"] == []
    assert_honest(result, sum(v * math.exp(-0.024 * each["maturity"]) for v, each in zip(values, legs, strict=True)))
