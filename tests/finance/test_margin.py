"""Margin agreements: their checks, their terms of the generator, and collateral on the clean value."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from core import Expansion, InvalidInput, Unsupported, solve
from core.finance import (
    Bachelier,
    BlackScholes,
    Call,
    Cash,
    Cev,
    Collateral,
    Credit,
    DifferentialRates,
    Forward,
    Funding,
    HullWhite,
    InitialMargin,
    Merton,
    MultiAsset,
    NettingSet,
    Party,
    Payoff,
)
from core.formulas.evaluation import evaluate
from core.formulas.variables import CLEAN_VOLATILITY, LAGGED_CLEAN, SHORT_RATE, TIME, clean_value, state, value
from tests.finance.markets import CREDIT

MODEL = BlackScholes(spot=100, volatility=0.25, rate=0.03)
PAIR = MultiAsset(spots=[100, 50], volatilities=[0.2, 0.3], correlation=0.4, rate=0.03, dividend_yields=[0, 0.01])
CALL = Call(100, maturity=2)
LAGGED = Collateral(margin_period=0.04)


@pytest.mark.parametrize(
    ("adjustment", "field"),
    [
        (replace(LAGGED, on="adjusted"), "collateral.on"),
        (Collateral(on="dirty"), "collateral.on"),
        (Collateral(margin_period=-1), "collateral.margin_period"),
        (replace(LAGGED, balance=math.inf), "collateral.balance"),
        (Collateral(own_minimum_transfer=-1), "collateral.own_minimum_transfer"),
        (InitialMargin(quantile=99), "initial_margin.quantile"),
        (InitialMargin(quantile=0.01), "initial_margin.quantile"),
        (InitialMargin(horizon="10D"), "initial_margin.horizon"),
        (InitialMargin(posted="yes"), "initial_margin.posted"),
    ],
)
def test_a_wrong_field_is_named(adjustment, field):
    with pytest.raises(InvalidInput) as caught:
        NettingSet(MODEL, [CALL], [adjustment]).problem()
    assert caught.value.field == f"adjustments.{field}"


def test_initial_margin_is_taken_once():
    with pytest.raises(InvalidInput, match="one adjustment of each kind"):
        NettingSet(MODEL, [CALL], [InitialMargin(posted=False)] * 2).problem()


@pytest.mark.parametrize(
    ("adjustment", "code"),
    [
        (Collateral(balance=5), "balance_ignored"),
        (Collateral(margin_period=14), "suspicious_input"),
        (InitialMargin(horizon=10), "suspicious_input"),
    ],
)
def test_a_likely_slip_is_warned_of(adjustment, code):
    assert [each.code for each in NettingSet(MODEL, [CALL], [adjustment]).problem().warnings] == [code]


@pytest.mark.parametrize("margin", [LAGGED, InitialMargin()])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": Cev(spot=100, volatility=2, elasticity=0.5, rate=0)}, "no closed form"),
        ({"model": Merton(spot=1, volatility=1, rate=0, jump_intensity=1, jump_mean=0, jump_volatility=1)}, "closed"),
        ({"legs": [Payoff("sqrt(s)", maturity=1)]}, "Leg 0 is a formula"),
        ({"model": PAIR, "legs": [replace(CALL, underlying=(1, -1))]}, "several assets"),
        ({"model": PAIR, "legs": [Forward(1, maturity=1, underlying="max")]}, "several assets"),
        ({"model": replace(MODEL, drift=0.08), "risk_premium": "perturbed"}, "absorbed"),
        ({"adjustments": [DifferentialRates(0.05, "holder")]}, "funding instead"),
    ],
)
def test_what_margin_cannot_follow_is_unsupported(margin, changes, words):
    netting_set = replace(NettingSet(MODEL, [CALL]), **changes)
    with pytest.raises(Unsupported, match=words):
        replace(netting_set, adjustments=[*netting_set.adjustments, margin]).problem()


@pytest.mark.parametrize("close_out", ["replacement", "risk_free"])
@pytest.mark.parametrize("balance", [None, 4, -2])
@pytest.mark.parametrize(("posted", "received"), [(True, True), (True, False), (False, True)])
def test_the_terms_are_those_of_the_agreement(close_out, balance, posted, received):
    transfers = {"counterparty_minimum_transfer": 0.5, "own_minimum_transfer": 1}
    collateral = Collateral(1, 2, 0.9, 0.002, 0.003, margin_period=0.5, balance=balance, **transfers)
    margins = [collateral, InitialMargin(0.975, 0.25, 0.007, posted, received)]
    netting_set = NettingSet(MODEL, [CALL], [replace(CREDIT, close_out=close_out), Funding(0.01, 0.004), *margins])
    t, v, clean, lagged, volatility = np.random.default_rng(0).uniform([0, -9, -9, -9, 0], [1, 9, 9, 9, 3], (200, 5)).T
    columns = {TIME: t, value(): v, clean_value(): clean, LAGGED_CLEAN: lagged, CLEAN_VOLATILITY: volatility}
    inputs = {name: column[:, None] for name, column in columns.items()}

    def plus(amount):
        return np.maximum(amount, 0)

    held = 0.9 * (plus(lagged - 1.5) - plus(-lagged - 3))
    held = held if balance is None else np.where(t < 0.5, balance, held)
    margin, exposure = norm.ppf(0.975) * 0.5 * volatility, (v if close_out == "replacement" else clean) - held
    expected = {
        "cva": -0.6 * 0.04 * plus(exposure - received * margin),
        "dva": 0.7 * 0.01 * plus(-exposure - posted * margin),
        "fca": -0.01 * plus(v - held),
        "fba": 0.004 * plus(held - v),
        "colva": 0.003 * plus(-held) - 0.002 * plus(held),
    }
    expected |= {"mva": -0.007 * margin} if posted else {}
    expected |= {"close_out": 0.05 * (clean - v)} if close_out == "risk_free" else {}
    terms, query = netting_set.problem().equations[0].terms, netting_set.outputs(exposure_times=[1]).exposure
    assert {term.name for term in terms} == expected.keys()
    checks = [(term.rate, expected[term.name]) for term in terms]
    checks += [(query.uncovered, clean - held), (query.received, received * margin), (query.posted, posted * margin)]
    for expression, figures in checks:
        np.testing.assert_allclose(evaluate(expression, inputs).ravel() + 0 * t, figures, atol=1e-12)


def test_minimum_transfers_add_to_the_thresholds():
    both = Collateral(1, None, counterparty_minimum_transfer=2, own_minimum_transfer=5), Collateral(3, None)
    first, second = (NettingSet(MODEL, [CALL], [CREDIT, each]).problem() for each in both)
    assert first.equations == second.equations


def test_assets_with_margin_become_claims_under_a_rate_that_is_no_factor():
    legs = [Cash(3, maturity=4), Forward(7, maturity=1, underlying=(1, -2)), Payoff("max(s[1], k)", maturity=2)]
    credit = Credit(Party("r * s[0] / 100", 0.4))
    netting_set = NettingSet(PAIR, legs, [credit, LAGGED], {"k": 40, "r": 0.02})
    problem, outputs = (
        netting_set.problem(),
        netting_set.outputs(sensitivities=True, by_leg=True, buckets=[], spots=[9]),
    )
    (currency,), claims = problem.rates.currencies, problem.rates.claims
    assert (problem.maturity, problem.rates.margin_period, problem.equations[0].discount) == (4, 0.04, SHORT_RATE)
    assert (currency.has_factor, currency.book.legs, currency.book.flows.amount.tolist()) == (False, 3, [3])
    assert (claims.leg.tolist(), claims.underlying.tolist()) == ([1, 1, 2], [1, 2, 2])
    assert (claims.below.tolist(), claims.above.tolist()) == ([[-7, 1], [0, -2], [40, 0]], [[-7, 1], [0, -2], [0, 1]])
    assert evaluate(problem.process.drift, {state(2): [100, 50]}).ravel() == pytest.approx([3, 1])
    assert (outputs.by_leg, outputs.legs, outputs.buckets.bumps[0].name) == (True, (), "rate")
    vega, rho, hazard = outputs.bumps
    assert (vega.name, rho.name, hazard.up.rates) == ("vega", "rho", problem.rates)
    assert [each.volatility(1) for each in vega.up.rates.assets] == pytest.approx(np.array([0.2, 0.3]) + vega.width / 2)
    assert rho.down.rates.currencies[0].short_rate.forwards(1) == pytest.approx(0.03 - rho.width / 2)
    assert vega.up.rates.currencies[0] is currency
    assert rho.up.rates.currencies[0].book is currency.book


def test_a_normal_price_keeps_its_negative_strikes():
    rates = NettingSet(Bachelier(spot=1, volatility=5, rate=0), [Call(-2, maturity=1)], [LAGGED]).problem().rates
    assert (rates.assets[0].is_lognormal, rates.claims.strike.tolist()) == (False, [-2])


def test_hull_white_carries_the_margin_period():
    model = HullWhite(rate=0.02, mean_reversion=0.03, volatility=0.01)
    netting_set = NettingSet(model, [Cash(1, maturity=1)], [CREDIT, LAGGED])
    problems = [netting_set.problem(), *[bump.up for bump in netting_set.outputs(sensitivities=True).bumps]]
    assert {problem.rates.margin_period for problem in problems} == {0.04}


@pytest.mark.parametrize("engine", ["pde", "monte_carlo"])
def test_collateral_on_the_clean_value_against_quadrature(engine):
    """With one spread k both ways, V − M = −k·∫ e^(−(r + k)t)·E[min(M, H)] dt, and here M is the price itself."""

    def capped(time):
        forward, deviation = 100 * math.exp(0.03 * time), 0.25 * math.sqrt(time)
        d1 = math.log(forward / 90) / deviation + deviation / 2
        return math.exp(-(0.03 + 1e-3) * time) * (forward * norm.cdf(-d1) + 90 * norm.cdf(d1 - deviation))

    exact = -1e-3 * quad(capped, 0, 3)[0]
    adjustments = [Funding(1e-3, 1e-3), Collateral(80, on="clean", counterparty_minimum_transfer=10)]
    solution = solve(NettingSet(MODEL, [Forward(0, maturity=3)], adjustments).problem(), Expansion(engine=engine))
    assert solution.converged
    assert abs(solution.value - 100 - exact) <= solution.tolerance <= 0.005 * abs(exact)


def test_full_collateral_on_the_clean_value_leaves_the_adjustment_uncovered():
    """V − M is then negative, and decays at the rate at which our own default forgives it."""
    adjustments = [CREDIT, Collateral(received_spread=0.01, on="clean")]
    solution = solve(NettingSet(MODEL, [Forward(0, maturity=3)], adjustments).problem())
    assert solution.value == pytest.approx(100 + math.expm1(-0.007 * 3) / 0.007, abs=solution.tolerance)
