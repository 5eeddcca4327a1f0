"""Netting sets that read one factor of a cross-asset model, or none, against closed forms and the simpler models."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from core import Expansion, NotConverged, solve
from core.finance import (
    BlackScholes,
    Call,
    Cap,
    Cash,
    Collateral,
    Credit,
    Custom,
    DigitalCall,
    FixedLeg,
    FloatingLeg,
    Forward,
    Funding,
    HullWhite,
    NettingSet,
    Party,
    Put,
    Swap,
    Swaption,
)
from core.solution import Notice
from tests.finance.markets import CREDIT, DAX, FACTORS, FLAT_EUR, GBP, flat_market, market

ALL_OUTPUTS = {"attribution": True, "sensitivities": True, "by_leg": True, "exposure_times": [0.5, 1.5]}


def priced(netting_set, expansion=None, **outputs):
    return solve(netting_set.problem(), expansion or Expansion(), outputs=netting_set.outputs(**outputs))


def garman_kohlhagen(spot=1.15, strike=1.1, domestic=0.02, foreign=0.03, volatility=0.08, time=2):
    forward, deviation = spot * math.exp((domestic - foreign) * time), volatility * math.sqrt(time)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    return math.exp(-domestic * time) * (forward * norm.cdf(d1) - strike * norm.cdf(d1 - deviation))


def test_a_bought_fx_call_is_garman_kohlhagen_less_its_expected_loss():
    def exact(hazard=0.04, **changes):
        return garman_kohlhagen(**changes) * math.exp(-0.6 * hazard * 2)

    def slope(name, at):
        return (exact(**{name: at + 1e-6}) - exact(**{name: at - 1e-6})) / 2e-6

    netting_set = NettingSet(flat_market(), [Call(1.1, maturity=2, underlying="GBP")], [Credit(Party(0.04, 0.4))])
    solution, delta = priced(netting_set, Expansion(tolerance=1e-7), sensitivities=True), slope("spot", 1.15)
    assert (solution.engine, solution.factors) == ("pde", FACTORS[1:])
    assert solution.value == pytest.approx(exact(), abs=1e-7)
    assert solution.delta == pytest.approx([0, delta, 0, 0, 0], rel=1e-4)
    # The exchange rate has the correlation 0.3 with the factor before it.
    assert solution.z == pytest.approx(np.array([0.3, math.sqrt(0.91), 0, 0, 0]) * delta * 1.15 * 0.08, rel=1e-4)
    vega, domestic, foreign = slope("volatility", 0.08), slope("domestic", 0.02), slope("foreign", 0.03)
    expected = {f"vega.{name}": 0 for name in solution.factors} | {"vega": vega, "vega.fx:GBP": vega}
    expected |= {"rho": domestic + foreign, "rho.rate:EUR": domestic, "rho.rate:GBP": foreign, "rho.rate:USD": 0}
    expected |= {"counterparty_hazard": slope("hazard", 0.04), "theta": 0.024 * exact() - slope("time", 2)}
    assert solution.sensitivities == pytest.approx(expected, rel=1e-3)
    assert solution.error_of.sensitivities.keys() == expected.keys()
    assert {len(each) for each in (solution.gamma, solution.error_of.z, solution.error_of.gamma)} == {5}


def test_options_on_the_base_that_pay_in_the_other_currency():
    legs = [kind(0.9, maturity=2, underlying="EUR", currency="GBP") for kind in (Call, DigitalCall, Forward)]
    inverse = {"spot": 1 / 1.15, "domestic": 0.03, "foreign": 0.02}
    up, call, down = (garman_kohlhagen(strike=strike, **inverse) for strike in (0.9 + 1e-6, 0.9, 0.9 - 1e-6))
    in_pounds = [call, (down - up) / 2e-6, math.exp(-0.04) / 1.15 - 0.9 * math.exp(-0.06)]
    solution = priced(NettingSet(flat_market(), legs), by_leg=True)
    assert [leg.clean / 1.15 for leg in solution.legs] == pytest.approx(in_pounds)
    assert solution.value == pytest.approx(1.15 * sum(in_pounds))


@pytest.mark.parametrize("linear_spread", [0, 0.01])
def test_one_asset_of_a_market_is_priced_as_under_black_scholes(linear_spread):
    legs = [Call(100, maturity=2), Put(95, maturity=1, quantity=-2), Forward(90, maturity=0)]
    named = [replace(leg, underlying="DAX") for leg in legs]
    adjustments = [CREDIT, Funding(0.01, 0.002), Collateral(5, 8)]
    simple = BlackScholes(spot=100, volatility=0.25, rate=0.02, dividend_yield=0.01)
    found, expected = (
        priced(NettingSet(model, [*each, Cash(-3, maturity=1.5)], adjustments, {}, linear_spread), **ALL_OUTPUTS)
        for model, each in ((flat_market(), named), (simple, legs))
    )
    assert found.value == pytest.approx(expected.value, abs=found.tolerance + expected.tolerance)
    assert found.delta == pytest.approx([0, 0, 0, expected.delta[0], 0], rel=1e-3)
    assert found.attribution == pytest.approx(expected.attribution, abs=1e-3)
    assert found.exposure.epe == pytest.approx(expected.exposure.epe, rel=1e-3)
    assert [leg.marginal for leg in found.legs] == pytest.approx([leg.marginal for leg in expected.legs], abs=1e-3)
    for name, figure in expected.sensitivities.items():
        assert found.sensitivities[name] == pytest.approx(figure, rel=2e-3)


def test_rate_trades_are_fixed_amounts_where_no_rate_moves():
    legs = [
        FixedLeg(notional=100, fixed_rate=0.05, maturity=2, currency="GBP", exchange_notional="final"),
        FloatingLeg(notional=110, maturity=2, frequency="1Y", exchange_notional="final", quantity=-1),
        Cap(notional=100, strike=0.01, maturity=2, frequency="1Y", currency="GBP"),
        Swaption(side="payer", notional=100, fixed_rate=0.01, expiry=1, tenor=1, settlement="cash"),
        Swaption(side="receiver", notional=100, fixed_rate=0.01, expiry=1, tenor=1),
    ]
    pounds, caplet, payer = math.exp(-0.03), 100 * (math.expm1(0.03) - 0.01), 100 * (math.expm1(0.02) - 0.01)
    cleans = [
        1.15 * (5 * pounds + 105 * pounds**2),
        -110,
        1.15 * caplet * (pounds + pounds**2),
        payer * math.exp(-0.04),
        0,
    ]
    solution = priced(NettingSet(flat_market(), legs, [CREDIT]), by_leg=True, sensitivities=True)
    assert [leg.clean for leg in solution.legs] == pytest.approx(cleans, abs=1e-9)
    assert sum(leg.marginal for leg in solution.legs) == pytest.approx(solution.value - sum(cleans))
    for code, place in (("EUR", 0), ("GBP", 1)):
        values = []
        for step in (1e-4, -1e-4):
            currencies = [FLAT_EUR, GBP]
            currencies[place] = replace(currencies[place], rate=currencies[place].rate + step)
            values.append(
                priced(NettingSet(market(currencies, [], {}), legs, [CREDIT]), Expansion(tolerance=1e-6)).value
            )
        assert solution.sensitivities[f"rho.rate:{code}"] == pytest.approx((values[0] - values[1]) / 2e-4, rel=1e-3)


def test_the_default_tolerance_follows_a_small_adjustment():
    leg = Call(1.1, maturity=2, underlying="GBP", quantity=1e6)
    solution = priced(NettingSet(flat_market(), [leg], [Credit(Party(1e-5, 0.4))]))
    loss = -1e6 * garman_kohlhagen() * math.expm1(-0.6 * 1e-5 * 2)
    assert solution.converged
    assert solution.attribution is None
    assert abs(1e6 * garman_kohlhagen() - loss - solution.value) <= solution.tolerance <= 0.005 * loss


def test_a_swap_in_the_base_of_a_large_market_is_priced_as_under_hull_white():
    swap = Swap(side="payer", notional=1e6, fixed_rate=0.02, maturity=3)
    models = market(), HullWhite(rate=0.02, mean_reversion=0.03, volatility=0.008)
    found, expected = (priced(NettingSet(each, [swap], [CREDIT]), buckets=[1], **ALL_OUTPUTS) for each in models)
    assert (found.engine, found.factors, expected.factors) == ("pde", FACTORS, None)
    assert (found.value, found.attribution, found.legs) == (expected.value, expected.attribution, expected.legs)
    assert (found.delta, found.z) == (expected.delta + (0,) * 5, expected.z + (0,) * 5)
    assert found.sensitivities["vega.rate:EUR"] == found.sensitivities["vega"] == expected.sensitivities["vega"]
    assert list(found.buckets) == ["rate:EUR", "rate:GBP", "rate:USD", "counterparty_hazard", "own_hazard"]
    assert (found.buckets["rate:EUR"], found.buckets["rate:USD"]) == (expected.buckets["rate"], (0, 0))
    assert sum(found.buckets["rate:EUR"]) == pytest.approx(found.sensitivities["rho.rate:EUR"], rel=1e-12)


@pytest.mark.parametrize("model", [flat_market(), market([FLAT_EUR], [], {})])
def test_a_netting_set_that_reads_no_factor(model):
    solution = priced(NettingSet(model, [Cash(100, maturity=2)], [CREDIT]), sensitivities=True)
    exact = 100 * math.exp(-2 * (0.02 + 0.024))
    assert solution.value == pytest.approx(exact, abs=solution.tolerance)
    assert solution.delta == solution.z == (0,) * len(solution.factors)
    assert (solution.sensitivities["rho"], solution.sensitivities["vega"]) == pytest.approx((-2 * exact, 0), rel=1e-3)


def test_the_orders_of_a_refusal_are_in_the_whole_model():
    netting_set = NettingSet(flat_market(), [Forward(0, maturity=2, underlying="DAX")], [Custom("-0.5 * v")])
    with pytest.raises(NotConverged) as caught:
        priced(netting_set, Expansion(engine="analytic"))
    assert {len(order.z) for order in caught.value.orders} == {5}


def test_a_rough_greek_is_named_by_its_place_in_the_whole_model():
    problem = NettingSet(market([FLAT_EUR, GBP], [DAX], {}), [Call(100, maturity=1, underlying="DAX")]).problem()
    warning = Notice("rough_figure", "Some: gamma.0 is 1 ± 1, z.0 is 1 ± 1, delta.0 is 1 ± 1.")
    solution = replace(
        priced(NettingSet(BlackScholes(spot=1, volatility=1, rate=0), [Cash(1, maturity=1)])), warnings=(warning,)
    )
    (renamed,) = problem.embedding.expanded(solution).warnings
    assert renamed.message == "Some: gamma.1 is 1 ± 1, z.0 is 1 ± 1, delta.1 is 1 ± 1."
