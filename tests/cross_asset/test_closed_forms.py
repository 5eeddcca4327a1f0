"""Margin and several currencies against closed forms, and against other ways to state the same book."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

from tests.cross_asset.markets import CREDIT_AND_FUNDING, EUR, SPX, USD, market
from tests.reference.pricing import STOCK, claimed_error, default_risk, leg, price, with_errors

TWO_CURRENCIES = market((EUR, USD), (SPX,))
BOOK = [
    leg("call", 55, 1e4, maturity=2, underlying="SPX"),
    leg("forward", 0.85, -1e6, maturity=3, underlying="USD", currency="EUR"),
    {"type": "swap", "side": "receiver", "notional": 3e6, "fixed_rate": 0.04, "maturity": 3, "currency": "USD"},
]
# Initial margin by default, per unit of |Z|.
MARGIN_MULTIPLE = ndtri(0.99) * math.sqrt(0.04)


def assert_covered(result, truths):
    """Each figure is within twice its stated error of the truth."""
    figures = with_errors(result)
    for name, truth in truths.items():
        figure, error = figures[name]
        assert figure == pytest.approx(truth, abs=2 * error + 1e-9 * abs(truth)), name


def assert_same_value(first, second, ratio=1):
    allowed = 2 * math.hypot(claimed_error(first), ratio * claimed_error(second))
    assert first["value"] == pytest.approx(ratio * second["value"], abs=allowed)
    assert allowed < 0.1 * abs(first["value"] - first["orders"][0]["value"])


@pytest.mark.parametrize("period", [0.04, 3])
def test_a_margined_bachelier_forward_is_exposed_to_the_move_over_the_margin_period(period):
    model, maturity = {"type": "bachelier", "spot": 100, "volatility": 20, "rate": 0}, 2
    adjustments, times = default_risk(0.05) | {"collateral": {"margin_period": period}}, [0.002, 0.3, 1.9]

    result = price(model, [leg("forward", 90)], maturity, adjustments, {"exposure": {"times": times}}, order=1)

    start, density = min(period, maturity), 1 / math.sqrt(2 * math.pi)
    cva = -0.6 * 0.05 * 20 * density * math.sqrt(start) * (maturity - start / 3)
    assert result["orders"][1]["value"] == pytest.approx(cva, abs=2 * result["orders"][1]["error"])
    assert result["orders"][1]["error"] <= 0.005 * abs(cva)
    deviations, exposure = 20 * np.sqrt(np.minimum(times, period)), result["exposure"]
    for name, multiple in (("epe", density), ("ene", density), ("pfe", ndtri(0.95))):
        assert exposure[name] == pytest.approx(multiple * deviations, abs=2 * exposure["error"]), name


@pytest.mark.parametrize("kind", ["forward", "call"])
def test_initial_margin_costs_its_spread_on_the_hedge_whose_discounted_value_is_a_martingale(kind):
    def value(spot=100, volatility=0.2, rate=0.02, left=2):
        deviation, strike = volatility * math.sqrt(left), 105 * math.exp(-rate * left)
        upper = math.log(spot / strike) / deviation + deviation / 2 if kind == "call" else math.inf
        hedge = spot * ndtr(upper)
        return hedge - strike * ndtr(upper - deviation) - 0.05 * MARGIN_MULTIPLE * volatility * hedge * left

    def slope(name, at, step=1e-5):
        return (value(**{name: at + step}) - value(**{name: at - step})) / (2 * step)

    result = price(STOCK, [leg(kind, 105)], 2, {"initial_margin": {"spread": 0.05}}, {"sensitivities": True})

    truths = {"value": value(), "delta.0": slope("spot", 100, 1e-3), "sensitivities.vega": slope("volatility", 0.2)}
    truths |= {"sensitivities.rho": slope("rate", 0.02), "sensitivities.theta": -slope("left", 2)}
    assert_covered(result, truths)
    gamma = (value(100.02) + value(99.98) - 2 * value()) / 0.02**2
    assert result["gamma"][0] == pytest.approx(gamma, abs=2 * result["error_of"]["gamma"][0] + 1e-9)


def test_initial_margin_on_a_foreign_bond_joins_the_risks_of_its_rate_and_its_currency():
    foreign = {"code": "USD", "rate": 0.04, "volatility": 0.02, "fx": {"spot": 0.9, "volatility": 0.1}}
    model, bond = market((EUR, foreign), ()), {"type": "cash", "amount": 100, "currency": "USD"}
    correlation = next(each["value"] for each in model["correlations"] if each["between"] == ["fx:USD", "rate:USD"])

    result = price(model, [bond], 8, {"initial_margin": {"spread": 0.01}}, {"attribution": True})

    clean = 90 * math.exp(-0.04 * 8)
    risk = quad(lambda left: math.sqrt(0.1**2 - 2 * correlation * 0.1 * 0.02 * left + (0.02 * left) ** 2), 0, 8)[0]
    mva = -0.01 * MARGIN_MULTIPLE * clean * risk
    assert_covered(result, {"value": clean + mva, "attribution.mva": mva, "delta.2": (clean + mva) / 0.9})


def test_a_call_on_a_pair_is_a_put_on_its_inverse():
    hedge = leg("forward", 0.8, -0.5, underlying="USD")
    call, put = leg("call", 0.8, underlying="USD"), leg("put", 1 / 0.8, 0.8, underlying="EUR", currency="USD")
    adjustments = CREDIT_AND_FUNDING | {"collateral": {"margin_period": 0.1}, "initial_margin": {"spread": 0.01}}

    first, second = (price(TWO_CURRENCIES, [each, hedge], 3, adjustments) for each in (call, put))

    assert first["orders"][0]["value"] == pytest.approx(second["orders"][0]["value"], rel=1e-10)
    assert_same_value(first, second)


def test_the_value_is_the_same_in_either_base_currency():
    dollar = {key: each for key, each in USD.items() if key != "fx"}
    inverted = TWO_CURRENCIES | {"currencies": [dollar, EUR | {"fx": USD["fx"] | {"spot": 1 / 0.9}}]}
    inverted["correlations"] = [
        {
            "between": [name.replace("fx:USD", "fx:EUR") for name in pair["between"]],
            "value": -pair["value"] if "fx:USD" in pair["between"] else pair["value"],
        }
        for pair in TWO_CURRENCIES["correlations"]
    ]

    in_euros, in_dollars = (price(model, BOOK, None, CREDIT_AND_FUNDING) for model in (TWO_CURRENCIES, inverted))

    assert in_euros["factors"] == ["rate:EUR", "rate:USD", "fx:USD", "asset:SPX"]
    assert in_dollars["factors"] == ["rate:USD", "rate:EUR", "fx:EUR", "asset:SPX"]
    assert in_euros["orders"][0]["value"] == pytest.approx(0.9 * in_dollars["orders"][0]["value"], rel=1e-10)
    assert_same_value(in_euros, in_dollars, 0.9)


def test_a_vanishing_margin_period_is_collateral_on_the_clean_value():
    legs, thresholds = [leg("call", 100), leg("put", 110, -1)], {"counterparty_threshold": 8, "own_threshold": 3}

    lagged, prompt = (
        price(STOCK, legs, 3, CREDIT_AND_FUNDING | {"collateral": thresholds | terms})
        for terms in ({"margin_period": 1e-5}, {"on": "clean"})
    )

    assert_same_value(lagged, prompt)


def test_a_margined_book_scales_with_its_quantities_and_thresholds():
    def scaled(size):
        agreement = {"margin_period": 0.2, "counterparty_threshold": 2e4 * size, "balance": 1e4 * size}
        adjustments = CREDIT_AND_FUNDING | {"collateral": agreement, "initial_margin": {"spread": 0.01}}
        return price(
            TWO_CURRENCIES, [each | {"quantity": size * each["quantity"]} for each in BOOK[:2]], 3, adjustments
        )

    assert_same_value(scaled(1), scaled(1e-6), 1e6)
