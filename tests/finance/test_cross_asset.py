"""The cross-asset model: its checks, and the problem that a netting set makes under it."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from core import InvalidInput, Unsupported
from core.analysis.scales import starting_diffusion
from core.finance import (
    BlackScholes,
    Calendar,
    Call,
    Cash,
    Cir,
    Credit,
    Curve,
    Custom,
    DifferentialRates,
    DigitalPut,
    ExchangeRate,
    FixedLeg,
    FloatingLeg,
    Forward,
    HullWhite,
    Index,
    NettingSet,
    Party,
    Payoff,
    Put,
)
from core.formulas.evaluation import evaluate
from core.formulas.variables import TIME, state
from tests.finance.markets import CREDIT, DAX, EUR, FACTORS, FLAT_EUR, GBP, PAIRS, SPX, USD, market

ON_SPX = Call(50, maturity=2, underlying="SPX")
CASH = Cash(1, maturity=1)
CONTRADICTORY = {("rate:EUR", "rate:USD"): 0.9, ("rate:USD", "fx:USD"): -0.6, ("rate:EUR", "fx:USD"): 0.8}


def refusal(netting_set):
    with pytest.raises(InvalidInput) as caught:
        netting_set.problem()
    return caught.value


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"currencies": [EUR, GBP, replace(USD, fx=None)]}, "currencies.2.fx", "one USD in EUR"),
        ({"currencies": [USD, GBP]}, "currencies.0.fx", "base currency"),
        ({"currencies": [EUR, USD, USD]}, "currencies.2.code", "model.currencies.1"),
        ({"currencies": [replace(EUR, code=3)]}, "currencies.0.code", "text"),
        ({"currencies": [EUR, replace(USD, volatility=-0.01)]}, "currencies.1.volatility", "at least 0"),
        ({"currencies": [EUR, replace(USD, fx=ExchangeRate(spot=0, volatility=0))]}, "currencies.1.fx.spot", "least"),
        ({"assets": [DAX, DAX]}, "assets.1.name", "model.assets.0"),
        ({"assets": [replace(DAX, name="USD")]}, "assets.0.name", "code of a currency"),
        ({"assets": [replace(DAX, currency="usd")]}, "assets.0.currency", "EUR, GBP, USD; did you mean 'USD'"),
        ({"pairs": {("rate:EUR", "asset:SPY"): 0.1}}, "correlations.0.between", "did you mean 'asset:SPX'"),
        ({"pairs": {("rate:EUR", "rate:GBP"): 0.1}}, "correlations.0.between", "is no factor"),
        ({"pairs": {("rate:EUR", "fx:EUR"): 0.1}}, "correlations.0.between", "base currency"),
        ({"pairs": {("fx:USD", "fx:USD"): 0.1}}, "correlations.0.between", "twice"),
        ({"pairs": {("fx:USD",): 0.1}}, "correlations.0.between", "two factors"),
        ({"pairs": {("fx:USD", "fx:GBP"): 0, ("fx:GBP", "fx:USD"): 0}}, "correlations.1.between", "correlations.0"),
        ({"pairs": {("fx:USD", "fx:GBP"): 40}}, "correlations.0.value", "0.4"),
        ({"pairs": CONTRADICTORY}, "correlations", "not positive semi-definite"),
    ],
)
def test_a_wrong_model_names_its_field(changes, field, words):
    error = refusal(NettingSet(market(**changes), [CASH]))
    assert error.field == f"model.{field}"
    assert words in error.message


@pytest.mark.parametrize(
    ("leg", "field", "words"),
    [
        (Cash(1, maturity=1, currency="JPY"), "currency", "EUR, GBP, USD"),
        (FixedLeg(notional=1, fixed_rate=0, maturity=1, currency="JPY", id="a"), "currency", "(trade 'a')"),
        (replace(ON_SPX, currency="EUR"), "currency", "must be USD"),
        (replace(ON_SPX, underlying="SPY"), "underlying", "DAX, SPX, EUR, GBP, USD"),
        (replace(ON_SPX, underlying=None), "underlying", "is required"),
        (replace(ON_SPX, underlying=0), "underlying", "DAX, SPX"),
        (replace(ON_SPX, underlying="EUR"), "underlying", "always 1"),
        (replace(ON_SPX, underlying="USD", currency="USD"), "underlying", "always 1"),
        (replace(ON_SPX, strike=math.nan), "strike", "finite"),
        (Payoff("s[0] - s[1]", maturity=1), "currency", "a leg on SPX"),
        (Payoff("s * log(-1)", maturity=1, underlying="DAX"), "payoff", "finite"),
        (FloatingLeg(notional=1, maturity=1, currency="USD", index="SOFR"), "index", "model.currencies.2.indices"),
    ],
)
def test_a_wrong_leg_names_its_field(leg, field, words):
    error = refusal(NettingSet(market(), [CASH, leg]))
    assert error.field == f"legs.1.{field}"
    assert words in error.message


def test_a_long_list_of_known_names_is_cut_short():
    assets = [replace(DAX, name=f"N{number}") for number in range(300)]
    error = refusal(NettingSet(market(assets=assets, pairs={}), [ON_SPX]))
    assert "and 291 more" in error.message
    assert len(error.message) < 200


def test_a_missing_fixing_names_its_currency():
    model = market([EUR, GBP, replace(USD, indices={"SOFR": Index()})])
    leg = FloatingLeg(notional=1, start="2026-08-03", tenor="1Y", currency="USD", index="SOFR")
    error = refusal(NettingSet(model, [leg], calendar=Calendar(date(2026, 9, 15))))
    assert error.field == "model.currencies.2.indices.SOFR.fixings"


@pytest.mark.parametrize(
    "model", [BlackScholes(spot=1, volatility=0.2, rate=0), HullWhite(rate=0, mean_reversion=0, volatility=0.01)]
)
def test_only_cross_asset_takes_a_currency(model):
    assert refusal(NettingSet(model, [CASH, replace(CASH, currency="EUR")])).field == "legs.1.currency"


def test_what_has_no_meaning_under_cross_asset_is_refused():
    plain = NettingSet(market(), [ON_SPX])
    assert refusal(replace(plain, adjustments=[DifferentialRates(0.05)])).field == "adjustments.differential_rates"
    assert refusal(replace(plain, parameters={"fx": 1})).field == "parameters.fx"
    assert refusal(replace(plain, risk_premium="perturbed")).field == "expansion.risk_premium"
    with pytest.raises(InvalidInput, match=r"outputs\.spots"):
        plain.outputs(spots=[1])


@pytest.mark.parametrize(
    "leg",
    [
        Payoff("s^2", maturity=1, underlying="DAX"),
        Payoff("max(s[0] - s[1], 0)", maturity=1),
        replace(ON_SPX, underlying="min"),
        replace(ON_SPX, underlying=(0.5, 0.5)),
    ],
)
def test_a_leg_with_no_closed_form_is_unsupported(leg):
    with pytest.raises(Unsupported, match=r"Leg 1 .* no closed form"):
        NettingSet(market(), [CASH, leg]).problem()


def test_a_shared_model_warns_every_netting_set_once():
    model = market([EUR, GBP, replace(USD, rate=4)])
    for _ in range(2):
        (warning,) = NettingSet(model, [CASH]).problem().warnings
        assert (warning.code, warning.message.split()[0]) == ("suspicious_input", "model.currencies.2.rate")


def test_legs_become_columns_in_their_currencies():
    legs = [ON_SPX, Cash(7, maturity=3, currency="USD"), Forward(1.1, maturity=0, underlying="EUR", currency="USD")]
    problem = NettingSet(market(), legs).problem()
    (eur, usd), claims = problem.rates.currencies, problem.rates.claims
    assert (eur.book.legs, usd.book.legs, len(eur.book.flows.leg)) == (3, 3, 0)
    assert [each.tolist() for each in (usd.book.flows.leg, usd.book.flows.amount)] == [[1], [7]]
    assert [each.tolist() for each in claims[:4]] == [[0, 2], [2, 0], [1, 1], [2, 0]]
    np.testing.assert_array_equal(claims.strike, [50, math.nan])
    assert (claims.below.tolist(), claims.above.tolist()) == ([[0, 0], [-1.1, 1]], [[-50, 1], [-1.1, 1]])
    assert (problem.maturity, problem.equations[0].payments, problem.rates.assets[0].currency) == (3, (), 1)
    assert problem.size == pytest.approx(0.9 * math.hypot(50, 7, 1.1))


@pytest.mark.parametrize(
    ("leg", "payoff"),
    [
        (Payoff("clip(s, 90, 110) + 5*(s >= 100)", maturity=1), lambda s: min(max(s, 90), 110) + 5 * (s >= 100)),
        (Payoff("abs(s - 100) + max(s + 5, 0)", maturity=1, quantity=-2), lambda s: -2 * (abs(s - 100) + s + 5)),
        (DigitalPut(100, maturity=1), lambda s: float(s < 100)),
        (Put(-3, maturity=1), lambda s: 0),
    ],
)
def test_the_claims_of_a_leg_sum_to_its_payoff(leg, payoff):
    claims = NettingSet(market(), [replace(leg, underlying="DAX")]).problem().rates.claims
    for s in (1, 90, 95, 100, 105, 110, 200):
        lines = np.where((s < claims.strike)[:, None], claims.below, claims.above) @ [1, s]
        assert np.where(s == claims.strike, claims.at_strike, lines).sum() == pytest.approx(payoff(s))


def test_the_process_has_the_drifts_and_covariances_of_the_model():
    process = NettingSet(market(), [ON_SPX]).problem().process
    assert process.start == (0, 0, 0.9, 50)
    x_eur, x_usd, fx, spx = point = 0.003, -0.002, 0.8, 60.0
    assert evaluate(process.drift, {TIME: 1.0, state(4): point}).ravel() == pytest.approx(
        [
            -0.03 * x_eur,
            -0.05 * x_usd - 0.2 * 0.01 * 0.1,
            (0.02 + x_eur - 0.04 - x_usd) * fx,
            (0.04 + x_usd - 0.015 + 0.3 * 0.2 * 0.1) * spx,
        ]
    )
    names, scales = ["rate:EUR", "rate:USD", "fx:USD", "asset:SPX"], np.array([0.008, 0.01, 0.09, 10])
    matrix = [[PAIRS.get((a, b), PAIRS.get((b, a), float(a == b))) for b in names] for a in names]
    diffusion = starting_diffusion(process)
    assert diffusion @ diffusion.T == pytest.approx(np.outer(scales, scales) * matrix)


@pytest.mark.parametrize(
    ("adjustment", "kept"),
    [
        (CREDIT, ["rate:EUR"]),
        (Credit(Party("0.02 * 100 / s[0]", 0.4)), ["rate:EUR", "asset:DAX"]),
        (Credit(Party("0.02 * (2 * fx)[0] + max(r, 0)", 0.4)), ["rate:EUR", "fx:GBP"]),
        (Custom("-1e-4 * v * s[1]"), ["rate:EUR", "rate:USD", "fx:USD", "asset:SPX"]),
        (Custom("-0.01 * abs(z[2])"), FACTORS),
    ],
)
def test_the_problem_keeps_the_factors_that_an_adjustment_reads(adjustment, kept):
    places = NettingSet(market(), [CASH], [adjustment]).problem().embedding.places
    assert [FACTORS[place] for place in places] == list(kept)


def test_a_formula_reads_the_right_factor_among_those_kept():
    problem = NettingSet(market(), [CASH], [Custom("s[1] + 1000 * fx[1]")]).problem()
    assert evaluate(problem.equations[0].generator, {state(4): problem.process.start}).item() == pytest.approx(950)


@pytest.mark.parametrize("pairs", [PAIRS, {("rate:USD", "fx:GBP"): 1, ("fx:USD", "asset:SPX"): -1}])
def test_rotated_noises_are_those_of_the_whole_model(pairs):
    """The problem of the whole model is had from a formula that reads z."""
    model = market([FLAT_EUR, GBP, USD], pairs={pair: value for pair, value in pairs.items() if "rate:EUR" not in pair})
    credit = Credit(Party(Cir(0.02, 0.3, 0.02, 0.1, 0.5), 0.4), Party(Cir(0.01, 0.3, 0.01, 0.1), 0.4))
    part, whole = (NettingSet(model, [ON_SPX], [credit, *more]).problem() for more in ([], [Custom("z[0]")]))
    embedding = part.embedding
    assert (embedding.places, embedding.hazards) == ((0, 2, 4, 5, 6), ("hazard:counterparty", "hazard:own"))
    rows = starting_diffusion(whole.process)[list(embedding.places)]
    assert starting_diffusion(part.process) @ embedding.rotation == pytest.approx(rows)


def test_a_correlated_hazard_rate_keeps_the_first_factor():
    model = market([FLAT_EUR, GBP], [DAX], {})
    for correlation, places in ((0.0, (1, 2)), (0.5, (0, 1, 2))):
        credit = Credit(Party(Cir(0.02, 0.3, 0.02, 0.1, correlation), 0.4))
        assert NettingSet(model, [replace(ON_SPX, underlying="DAX")], [credit]).problem().embedding.places == places
    assert refusal(NettingSet(market([FLAT_EUR], [], {}), [CASH], [credit])).field.endswith("hazard_rate.correlation")


def test_each_bump_is_the_problem_of_the_moved_market():
    def moved(name, step):
        usd, spx, eur = USD, SPX, EUR
        match name:
            case "vega.rate:EUR":
                eur = replace(EUR, volatility=0.008 + step)
            case "vega.rate:USD":
                usd = replace(USD, volatility=0.01 + step)
            case "vega.fx:USD":
                usd = replace(USD, fx=ExchangeRate(spot=0.9, volatility=0.1 + step))
            case "vega.asset:SPX":
                spx = replace(SPX, volatility=0.2 + step)
            case "rho.rate:EUR":
                eur = replace(EUR, rate=Curve([1], [0.02 + step]))
            case "rho.rate:USD":
                usd = replace(USD, rate=0.04 + step)
        return NettingSet(market([eur, GBP, usd], [DAX, spx]), [ON_SPX], [CREDIT]).problem()

    def curves(rates):
        return [(each.short_rate, each.fx_volatility) for each in rates.currencies], rates.assets

    netting_set = NettingSet(market(), [ON_SPX], [CREDIT])
    base, outputs = netting_set.problem().rates, netting_set.outputs(sensitivities=True, buckets=[1])
    *bumps, counterparty, own = outputs.bumps
    assert (len(bumps), counterparty.name, own.name) == (6, "counterparty_hazard", "own_hazard")
    assert [each.name for each in outputs.buckets.bumps] == ["rate:EUR", "rate:USD", counterparty.name, own.name]
    assert own.up.rates is base
    for bump in bumps:
        expected, rates = moved(bump.name, bump.width / 2), bump.up.rates
        assert (bump.up.process, curves(rates)) == (expected.process, curves(expected.rates))
        pairs = list(zip(rates.currencies + rates.assets, base.currencies + base.assets, strict=True))
        assert sum(new is not old for new, old in pairs) == 1
        assert rates.claims is base.claims
        assert all(new.book is old.book for new, old in pairs[:2])


def test_outputs_follow_a_leg_that_was_changed_after_the_problem_was_made():
    leg = replace(ON_SPX)
    netting_set = NettingSet(market(), [leg])
    netting_set.problem()
    leg.strike = 60
    assert netting_set.outputs(sensitivities=True).bumps[0].up.rates.claims.strike.tolist() == [60]
