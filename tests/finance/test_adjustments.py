"""Each adjustment where it has a closed form or an independent estimate. Mixes are in tests/reference."""

import math

import numpy as np
import pytest

from tests.reference import closed_forms
from tests.reference.direct import solve_directly
from tests.reference.pricing import STOCK, assert_honest, default_risk, leg, price, price_request

CALL = closed_forms.black_scholes(STOCK, "call", 100, 5)
PARTIES = {"counterparty": {"hazard_rate": 0.1, "recovery": 0.4}, "own": {"hazard_rate": 0.04, "recovery": 0.5}}
FUNDING = {"borrowing_spread": 0.02, "lending_spread": 0.005}
SPREADS = {"received_spread": 0.003, "posted_spread": -0.007}
CIR = {"type": "cir", "initial": 0.04, "mean_reversion": 0.6, "long_run": 0.06, "volatility": 0.2}


@pytest.mark.parametrize(
    ("adjustments", "when_bought", "when_sold"),
    [
        ({"credit": PARTIES}, 0.06, 0.02),
        ({"funding": FUNDING}, 0.02, 0.005),
        ({"collateral": SPREADS}, 0.003, -0.007),
        ({"credit": PARTIES, "funding": FUNDING, "collateral": {}}, 0, 0),
        ({"credit": PARTIES, "collateral": {**SPREADS, "counterparty_threshold": None}}, 0.06, -0.007),
        ({"credit": PARTIES, "collateral": {**SPREADS, "own_threshold": None}}, 0.003, 0.02),
        ({"funding": FUNDING, "collateral": {**SPREADS, "fraction": 0.75}}, 0.00725, -0.004),
        ({"custom": "-0.01*abs(v)"}, 0.01, -0.01),
    ],
)
def test_a_value_of_one_sign_is_discounted_at_its_own_spread(adjustments, when_bought, when_sold):
    for quantity, spread in ((1, when_bought), (-1, when_sold)):
        result = price(STOCK, [leg("call", 100, quantity)], 5, adjustments, tolerance=1e-5)
        assert_honest(result, quantity * CALL * math.exp(-5 * spread))


@pytest.mark.parametrize("split", [{}, {"linear_spread": 0.05}, {"risk_premium": "perturbed"}])
def test_a_risk_free_close_out_weights_the_loss_by_the_first_default_under_any_split(split):
    adjustments = {"credit": {**PARTIES, "close_out": "risk_free"}}

    result = price({**STOCK, "drift": 0.05}, [leg("call", 100)], 5, adjustments, tolerance=1e-4, **split)

    assert_honest(result, CALL * (1 - 0.06 / 0.14 * -math.expm1(-0.14 * 5)))


@pytest.mark.parametrize(
    ("side", "kind", "rate"),
    [("seller", "call", 0.07), ("seller", "put", 0.02), ("holder", "call", 0.02), ("holder", "put", 0.07)],
)
def test_a_hedge_that_always_borrows_or_always_lends_is_priced_at_that_rate(side, kind, rate):
    model, rates = {**STOCK, "dividend_yield": 0.01}, {"differential_rates": {"borrowing_rate": 0.07, "side": side}}

    result = price(model, [leg(kind, 100)], 2, rates, tolerance=1e-5)

    assert_honest(result, closed_forms.black_scholes({**model, "rate": rate}, kind, 100, 2))


@pytest.mark.parametrize(("kind", "volatility", "maturity"), [("digital_put", 1, 1 / 52), ("call", 2, 50)])
def test_a_value_that_underflows_far_from_the_strike_is_no_fault(kind, volatility, maturity):
    model = {**STOCK, "volatility": volatility}

    result = price(model, [leg(kind, 66)], maturity, default_risk(0.05))

    clean = closed_forms.black_scholes(model, kind, 66, maturity)
    assert_honest(result, clean * math.exp(-0.03 * maturity), accuracy=1e-10)


def test_differential_rates_finance_every_asset_but_not_the_variance():
    rates = {"differential_rates": {"borrowing_rate": 0.07}}
    variance = {"variance": 0.04, "mean_reversion": 2, "long_run_variance": 0.04, "volatility_of_variance": 0.3}
    heston = {"type": "heston", "spot": 100, "rate": 0.02, "correlation": -0.5, **variance}
    assets = {"spots": [100, 90], "volatilities": [0.2, 0.3], "dividend_yields": [0, 0]}
    pair = {"type": "multi_asset", "rate": 0.02, "correlation": 0.3, **assets}

    on_one = price(heston, [leg("call", 100)], 1, rates, tolerance=5e-3)
    on_two = price(pair, [leg("call", 100, underlying="max")], 1, rates, tolerance=5e-3)

    assert_honest(on_one, closed_forms.heston({**heston, "rate": 0.07}, "call", 100, 1))
    assert_honest(on_two, closed_forms.two_assets({**pair, "rate": 0.07}, "call", 100, 1, "max"))


def test_a_mix_on_a_geometric_mean_of_two_assets_is_that_on_one_lognormal_asset():
    assets = {"spots": [100, 90], "volatilities": [0.2, 0.3], "dividend_yields": [0, 0.02]}
    pair = {"type": "multi_asset", "rate": 0.02, "correlation": -0.3, **assets}
    legs = [leg("forward", 95, underlying="geometric_mean"), leg("call", 105, -2, underlying="geometric_mean")]
    adjustments = {
        "credit": PARTIES,
        "collateral": {**SPREADS, "counterparty_threshold": 2, "own_threshold": 5},
        "differential_rates": {"borrowing_rate": 0.05, "side": "holder"},
    }
    reference = solve_directly(price_request(closed_forms.geometric_mean(pair), legs, 2, adjustments))

    assert_honest(price(pair, legs, 2, adjustments, tolerance=5e-3), reference.value, reference.accuracy)


def test_a_perturbed_risk_premium_starts_from_the_real_world_drift():
    model = {**STOCK, "dividend_yield": 0.01, "drift": 0.06}

    result = price(model, [leg("call", 100)], 1, risk_premium="perturbed", tolerance=1e-5)

    real_world = closed_forms.black_scholes({**STOCK, "dividend_yield": -0.04}, "call", 100, 1)
    assert result["orders"][0]["value"] == pytest.approx(real_world, abs=1e-5)
    assert_honest(result, closed_forms.black_scholes(model, "call", 100, 1))


def test_a_hazard_rate_by_formula_matches_a_direct_solve():
    legs = [leg("forward", 105), leg("put", 90, -1, maturity=1)]
    as_function = default_risk(lambda t, s: 0.05 * np.exp(-t / 4) * (1 + np.tanh(np.log(s / 100))))
    reference = solve_directly(price_request(STOCK, legs, 3, as_function))

    result = price(STOCK, legs, 3, default_risk("0.05*exp(-t/4)*(1 + tanh(log(s/100)))"), tolerance=1e-4)

    assert_honest(result, reference.value, reference.accuracy)


def test_our_own_independent_cir_hazard_rate_discounts_a_debt_as_a_cir_bond():
    adjustments = {"credit": {"own": {"hazard_rate": {**CIR, "volatility": 0.35}, "recovery": 0}}}

    result = price(STOCK, [leg("call", 100, -1)], 5, adjustments, tolerance=2e-3)

    assert_honest(result, -CALL * closed_forms.cir_survival(0.04, 0.6, 0.06, 0.35, 5))


def _simulated_cva(correlation, maturity, paths=100_000, steps=60):
    """Of a bought call, whose value is its payoff discounted at the loss rate: the mean and its standard error."""
    random, dt = np.random.default_rng(1), maturity / steps
    hazard, accumulated, w = np.full(paths, CIR["initial"]), np.zeros(paths), np.zeros(paths)
    for _ in range(steps):
        dw, other = random.standard_normal((2, paths)) * math.sqrt(dt)
        db, before = correlation * dw + math.sqrt(1 - correlation**2) * other, np.maximum(hazard, 0)
        pull = CIR["mean_reversion"] * (CIR["long_run"] - before) * dt
        noise = CIR["volatility"] * np.sqrt(before) * db + CIR["volatility"] ** 2 / 4 * (db**2 - dt)
        hazard += (pull + noise) / (1 + CIR["mean_reversion"] * dt / 2)
        accumulated += (before + np.maximum(hazard, 0)) / 2 * dt
        w += dw
    payoff = np.maximum(100 * np.exp(0.2 * w - 0.02 * maturity) - 100 * math.exp(-0.02 * maturity), 0)
    share = (payoff @ np.expm1(-0.6 * accumulated)) / payoff.sum()
    error = np.std(payoff * (np.expm1(-0.6 * accumulated) - share)) / math.sqrt(paths)
    return share * closed_forms.black_scholes(STOCK, "call", 100, maturity), error


@pytest.mark.parametrize("correlation", [-0.7, 0.7])
def test_a_correlated_cir_hazard_rate_matches_a_simulation(correlation):
    expected, standard_error = _simulated_cva(correlation, maturity=3)
    adjustments = default_risk({**CIR, "correlation": correlation})

    result = price(STOCK, [leg("call", 100)], 3, adjustments, tolerance=2e-3)

    assert standard_error < 0.003 * abs(expected)
    assert result["value"] - result["orders"][0]["value"] == pytest.approx(expected, abs=4 * standard_error + 4e-3)
