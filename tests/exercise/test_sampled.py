"""Legs on a price with early exercise or a barrier, on paths: against grids, closed forms and invariants."""

import math

import numpy as np
import pytest

from core import Expansion, Unsupported, solve
from core.events import Exercise, Stopping
from core.formulas.expression import constant
from core.formulas.functions import pick, stack
from core.formulas.piecewise import line
from core.formulas.variables import TIME, state, value
from core.problem import UNBOUNDED, Diffusion, Equation, Problem, Process, Term
from tests.exercise.contracts import CVA, LOSS, MARKET, PUT
from tests.reference import stopping
from tests.reference.pricing import HESTON, answer, claimed_error, leg, price, price_request, with_errors

BOTH_DEFAULT = {
    "credit": {"counterparty": {"hazard_rate": 0.08, "recovery": 0.4}, "own": {"hazard_rate": 0.02, "recovery": 0.4}}
}
MARGINED = {"collateral": {"counterparty_threshold": 0, "own_threshold": 0, "margin_period": 0.04}}


def knocked(kind, option="call", strike=100, quantity=1, rest=None, **barrier):
    return leg(option, strike, quantity, barrier={"kind": kind, **barrier}, **(rest or {}))


def adjustment(result):
    return result["value"] - result["orders"][0]["value"]


def assert_agree(sampled, expected):
    """Every figure, within twice the two errors."""
    found = with_errors(sampled)
    for name, (figure, error) in expected.items():
        assert abs(found[name][0] - figure) <= 2 * (found[name][1] + error), name
    assert sampled["engine"] == "monte_carlo"
    assert sampled["converged"]


def currencies(euro=0.0, dollar=0.0):
    pairs = [("fx:USD", "asset:SPX", -0.4), ("fx:USD", "fx:GBP", 0.3)]
    pairs += [("rate:EUR", "asset:DAX", 0.4), ("rate:EUR", "fx:USD", 0.2)] * bool(euro)
    pairs += [("rate:USD", "asset:SPX", -0.3), ("rate:USD", "fx:USD", -0.3)] * bool(dollar)
    dollar_rate = {
        "rate": 0.04,
        "mean_reversion": 0.05,
        "volatility": dollar and {"times": [1, 9], "values": [dollar, 0.02]},
    }
    return {
        "type": "cross_asset",
        "currencies": [
            {"code": "EUR", "rate": 0.03, "volatility": euro},
            {"code": "USD", **dollar_rate, "fx": {"spot": 0.9, "volatility": 0.1}},
            {"code": "GBP", "rate": 0.01, "fx": {"spot": 1.2, "volatility": 0.12}},
        ],
        "assets": [
            {"name": "SPX", "currency": "USD", "spot": 100, "volatility": 0.2, "dividend_yield": 0.01},
            {"name": "DAX", "currency": "EUR", "spot": 100, "volatility": 0.2},
        ],
        "correlations": [{"between": between, "value": number} for *between, number in pairs],
    }


def test_every_output_agrees_with_the_grid():
    legs = [knocked("in", quantity=-1, upper=120, rebate=1), PUT]
    outputs = {"attribution": True, "sensitivities": True, "by_leg": True, "buckets": [0.5], "exercise_boundary": True}
    outputs["exposure"] = {"times": [0, 0.25, 0.9]}
    grid, sampled = (price(MARKET, legs, 1, BOTH_DEFAULT, outputs, engine=name) for name in ("pde", "monte_carlo"))
    assert_agree(sampled, with_errors(grid))
    for name in ("epe", "ene", "pfe"):
        assert sampled["exposure"][name] == pytest.approx(grid["exposure"][name], abs=2 * sampled["exposure"]["error"])
    assert sampled["exposure"]["epe"] == pytest.approx(grid["exposure"]["epe"], rel=0.005)
    for own, other in zip(sampled["exercise_boundary"], grid["exercise_boundary"], strict=True):
        assert own["leg"] == other["leg"]
        assert own["upper"][0] == pytest.approx(other["upper"][0], abs=own["errors"][0] + other["errors"][0])


@pytest.mark.parametrize(
    ("model", "legs"),
    [
        (MARKET | {"type": "bachelier", "volatility": 25}, [PUT, knocked("out", strike=90, quantity=-1, upper=140)]),
        (MARKET | {"rate": -0.01, "dividend_yield": -0.04, "volatility": 0.1, "spot": 92}, [PUT]),
        (MARKET | {"rate": {"times": [0.3, 0.6, 1], "values": [0.08, -0.01, 0.06]}}, [PUT]),
        (MARKET, [{"type": "cash", "amount": 100, "barrier": {"kind": "out", "lower": 88, "upper": 112, "rebate": 1}}]),
        (MARKET, [knocked("out", lower=99.5), knocked("in", "put", quantity=-1, lower=90, times=[0.1, 0.5, 1])]),
        (MARKET, [leg("put", 105, -1, exercise=[0, 0.5]), leg("put", 150, exercise=[0, 0.5]), leg("call", 100)]),
    ],
    ids=[
        "normal",
        "two boundaries",
        "a pause in exercise",
        "narrow corridor",
        "near barrier and listed one",
        "listed today",
    ],
)
def test_the_value_and_the_greeks_agree_with_the_grid(model, legs):
    grid = price(model, legs, 1, BOTH_DEFAULT, engine="pde")
    sampled = price(model, legs, 1, BOTH_DEFAULT, engine="monte_carlo", tolerance=0.02 * abs(adjustment(grid)))
    assert_agree(sampled, with_errors(grid))


def test_a_netted_book_agrees_with_the_independent_grid():
    legs = [PUT, knocked("out", "put", 110, -1, lower=75, rebate=5)]
    adjustments = BOTH_DEFAULT | {"funding": {"borrowing_spread": 0.03, "lending_spread": 0.01}}
    expected = stopping.figures(price_request(MARKET, legs, 1, adjustments))
    del expected["orders.0.value"]
    assert_agree(price(MARKET, legs, 1, adjustments, engine="monte_carlo", tolerance=2e-3), expected)


def test_the_error_covers_a_knock_in_that_few_paths_reach():
    """Those few mislead the regression. The leg is bought and pays at its maturity, so default only discounts it."""
    model, legs = MARKET | {"volatility": 0.37, "rate": -0.02}, [knocked("in", strike=57, lower=11)]
    clean = price(model, legs, 8, tolerance=1e-5)
    sampled = price(model, legs, 8, CVA, engine="monte_carlo", tolerance=0.1 * clean["value"])
    assert_agree(sampled, {"value": (clean["value"] * math.exp(-8 * LOSS), claimed_error(clean))})


def test_a_ladder_crosses_the_boundary_of_exercise():
    outputs = {"spots": [70, 90]}
    grid, sampled = (
        price(MARKET, [PUT], 1, BOTH_DEFAULT, outputs, engine=e, tolerance=3e-3) for e in ("pde", "monte_carlo")
    )
    for own, other in zip(sampled["ladder"], grid["ladder"], strict=True):
        assert own["value"] == pytest.approx(other["value"], abs=2 * (own["error"] + other["error"]))
    assert (sampled["ladder"][0]["value"], sampled["ladder"][0]["delta"]) == pytest.approx((30, -1))


def test_twenty_americans_pass_to_sampling():
    """Bought options are never a debt, so their adjustments add up."""
    legs = [leg("put", 85 + 2 * k, maturity=0.5 + k / 10, exercise="american") for k in range(20)]
    alone = [price(MARKET, [each], None, CVA) for each in legs]
    expected = {"value": (sum(each["value"] for each in alone), sum(map(claimed_error, alone)))}
    expected["delta.0"] = sum(each["delta"][0] for each in alone), 1e-3
    assert_agree(price(MARKET, legs, None, CVA), expected)


def test_each_asset_keeps_its_own_rule():
    model = {"type": "multi_asset", "spots": [100, 80, 120], "volatilities": [0.2, 0.3, 0.25], "rate": 0.05}
    legs = [PUT, knocked("out", strike=80, upper=120), leg("put", 125, exercise=[0.3, 0.6])]
    stocks = [MARKET | {"spot": s, "volatility": v} for s, v in zip(model["spots"], model["volatilities"], strict=True)]
    alone = [with_errors(price(stock, [each], 1, CVA)) for stock, each in zip(stocks, legs, strict=True)]
    expected = {f"{name}.{k}": each[f"{name}.0"] for k, each in enumerate(alone) for name in ("delta", "gamma")}
    expected["value"] = tuple(np.sum([each["value"] for each in alone], axis=0))
    legs = [each | {"underlying": k} for k, each in enumerate(legs)]
    assert_agree(price(model | {"correlation": 0.6}, legs, 1, CVA), expected)


def test_twin_assets_hit_a_barrier_together():
    model = {"type": "multi_asset", "spots": [100, 100], "volatilities": [0.25, 0.25], "rate": 0.05, "correlation": 1}
    legs = [knocked("out", quantity=side, rest={"underlying": k}, lower=90) for k, side in enumerate((1, -1))]
    assert abs(adjustment(price(model, legs, 1, CVA, tolerance=0.01))) < 1e-9


def test_in_and_out_cancel_the_plain_leg_under_margin():
    adjustments = BOTH_DEFAULT | MARGINED | {"initial_margin": {"spread": 0.02, "quantile": 0.6}}
    legs = [knocked(kind, lower=85, upper=130) for kind in ("in", "out")]
    whole = price(MARKET, legs, 1, adjustments, tolerance=2e-3)
    hedged = price(MARKET, [*legs, leg("call", 100, -1)], 1, adjustments, tolerance=2e-3)
    assert abs(hedged["value"]) < 0.01 * abs(adjustment(whole))


def lattice_exposure(is_american, steps=2000, lag=80):
    """By step of a binomial lattice over a year: the discounted mean of what a short put has gained in a margin period.

    If it is not American it is knocked out on the lattice's row 20 below the spot.
    """
    move, discount = 0.25 / math.sqrt(steps), math.exp(-0.05 / steps)
    up = (1 / discount - math.exp(-move)) / (2 * math.sinh(move))
    rows = np.arange(-200, 201)
    gains = 100 - 100 * np.exp(move * rows)
    values, alive = np.zeros((2, steps + 1, len(rows)))
    values[-1] = np.maximum(gains, 0) * (is_american or rows > -20)
    for n in range(steps - 1, -1, -1):
        waiting = discount * np.convolve(np.pad(values[n + 1], 1, "edge"), [up, 0, 1 - up], "valid")
        alive[n] = waiting >= gains if is_american else rows > -20
        values[n] = np.where(alive[n], waiting, gains * is_american)

    def stepped(masses, n):
        return (up * np.roll(masses, 1, -1) + (1 - up) * np.roll(masses, -1, -1)) * alive[n]

    masses, found = [(rows == 0) * 1.0], {}
    for n in range(1, steps):
        masses.append(stepped(masses[-1], n))
    for n in range(200, steps, 600):
        joint = np.diag(masses[n - lag])
        for k in range(n - lag + 1, n + 1):
            joint = stepped(joint, k)
        rises = values[n - lag][:, None] - values[n]
        stopped = (masses[n - lag] - joint.sum(axis=1)) @ values[n - lag]
        found[n / steps] = discount**n * ((joint * np.maximum(rises, 0)).sum() + stopped)
    return found


@pytest.mark.parametrize("is_american", [True, False])
def test_the_exposure_under_a_margin_period_agrees_with_a_lattice(is_american):
    """The collateral that was posted for a leg stays out for the margin period after it has stopped."""
    expected, barrier = lattice_exposure(is_american), 100 * math.exp(-20 * 0.25 / math.sqrt(2000))
    sold = PUT | {"quantity": -1} if is_american else knocked("out", "put", quantity=-1, lower=barrier)
    exposure = price(MARKET, [sold], 1, MARGINED, {"exposure": {"times": list(expected)}})["exposure"]
    # The lattice itself is off by up to 1%, as one of 8,000 steps shows.
    assert exposure["epe"] == pytest.approx(list(expected.values()), abs=0.02 * max(expected.values()))


@pytest.mark.parametrize(
    "terms", [{"exercise": "american"}, {"barrier": {"kind": "in", "lower": 1.05, "rebate": 0.01}}]
)
def test_one_exchange_rate_reaches_the_grid_in_either_quote(terms):
    model = {"type": "black_scholes", "spot": 1 / 0.9, "volatility": 0.1, "rate": 0.04, "dividend_yield": 0.03}
    alone = price(model, [leg("put", 1.1, **terms)], 2, CVA)
    legs = [leg("put", 1.1, underlying="EUR", currency="USD", **terms), {"type": "cash", "amount": 0}]
    result = price(currencies(), legs, 2, CVA, {"by_leg": True})
    assert result["engine"] == "pde"
    assert result["value"] == pytest.approx(
        0.9 * alone["value"], abs=2 * (claimed_error(result) + claimed_error(alone))
    )
    assert result["legs"][0]["clean"] == pytest.approx(result["orders"][0]["value"])


def test_a_foreign_american_is_its_own_value_at_the_spot_exchange_rate():
    alone = price(MARKET | {"rate": 0.04, "dividend_yield": 0.01, "volatility": 0.2}, [PUT], 2, CVA)
    result = price(currencies(euro=0.01), [PUT | {"underlying": "SPX"}], 2, CVA)
    fx, spx = map(result["factors"].index, ("fx:USD", "asset:SPX"))
    expected = {"value": 0.9 * alone["value"], f"delta.{fx}": alone["value"], f"delta.{spx}": 0.9 * alone["delta"][0]}
    assert_agree(result, {name: (figure, claimed_error(alone)) for name, figure in expected.items()})


@pytest.mark.parametrize(
    ("model", "terms", "strike", "level"),
    [
        (currencies(euro=0.01), {"underlying": "USD", "currency": "GBP"}, 0.75, 0.85),
        (currencies(euro=0.01, dollar=0.012), {"underlying": "SPX"}, 100, 125),
        (currencies(euro=0.01, dollar=0.012), {"underlying": "USD"}, 0.9, 1.0),
    ],
    ids=["a cross rate", "two factors", "three factors"],
)
def test_in_and_out_have_the_closed_form_of_the_plain_leg(model, terms, strike, level):
    """Each is bought and pays at its maturity, so default only discounts it."""
    inside, outside = (knocked(kind, strike=strike, rest=terms, upper=level) for kind in ("in", "out"))
    plain = price(model, [leg("call", strike, **terms)], 2)
    assert_agree(price(model, [inside, outside], 2, engine="monte_carlo"), with_errors(plain))
    result = price(model, [inside], 2, CVA, tolerance=0.002 * plain["value"])
    clean = result["orders"][0]["value"]
    assert_agree(result, {"value": (clean * math.exp(-2 * LOSS), 0.0)})


def test_an_american_under_a_random_rate_agrees_with_a_grid_in_both_factors():
    s, x = pick(state(2), 0), pick(state(2), 1)
    rows = tuple(tuple(map(constant, row)) for row in ((1.0, 0.0), (0.4, math.sqrt(0.84))))
    drift, diffusion = stack([(0.03 + x) * s, 1e-4 * TIME]), Diffusion(stack([0.2 * s, 0.01]), rows)
    right = Exercise(line(-1.0, 100.0), spans=((0.0, 2.0),), is_american=True)
    problem = Problem(
        Process((100.0, 0.0), drift, diffusion, ((0.0, math.inf), UNBOUNDED)),
        (Equation((), (Term("cva", -LOSS * value()),), 0.03 + x),),
        2.0,
        stoppings=(Stopping(right, 2.0, 0, right.payoff, right.payoff),),
    )
    grid = solve(problem, Expansion(tolerance=3e-3))
    result = price(currencies(euro=0.01), [PUT | {"underlying": "DAX"}], 2, CVA)
    rate, dax = map(result["factors"].index, ("rate:EUR", "asset:DAX"))
    expected = {f"delta.{k}": pair for k, *pair in zip((dax, rate), grid.delta, grid.error_of.delta, strict=True)}
    assert_agree(result, expected | {"value": (grid.value, grid.numerical_error + grid.truncation_error)})


@pytest.mark.parametrize(
    ("model", "terms", "adjustments", "rebate"),
    [(MARKET, {}, MARGINED, 3), (currencies(euro=0.01), {"underlying": "SPX"}, {}, 2.7)],
)
def test_a_barrier_that_is_already_hit_pays_its_rebate_with_no_adjustment(model, terms, adjustments, rebate):
    result = price(model, [knocked("out", rest=terms, lower=100, rebate=3)], 1, BOTH_DEFAULT | adjustments)
    assert result["value"] == pytest.approx(rebate, abs=1e-9)
    assert "barrier_already_hit" in [each["code"] for each in result["warnings"]]


@pytest.mark.parametrize(
    ("model", "adjustments", "expansion", "reason"),
    [
        (HESTON, {}, {"engine": "monte_carlo"}, "black_scholes"),
        (MARKET | {"dividends": [{"time": 0.5, "amount": 1}]}, {}, {"engine": "monte_carlo"}, "Discrete dividends"),
        (MARKET | {"dividends": [{"time": 0.5, "amount": 1}]}, MARGINED, {}, "Discrete dividends"),
        (MARKET, MARGINED, {"engine": "pde"}, "margin"),
    ],
)
def test_what_paths_cannot_follow_is_refused(model, adjustments, expansion, reason):
    with pytest.raises(Unsupported, match=reason):
        price(model, [PUT], 1, BOTH_DEFAULT | adjustments, **expansion)


def test_sensitivities_are_refused_where_all_paths_stop_at_once():
    with pytest.raises(Unsupported, match="next to no volatility"):
        price(MARKET | {"volatility": 0}, [knocked("out", upper=103)], 1, CVA | MARGINED, {"sensitivities": True})


def test_a_refusal_by_both_engines_has_both_reasons():
    legs = [leg("put", 90 + k, exercise="american") for k in range(8)]
    with pytest.raises(Unsupported, match=r"set of live legs.*Discrete dividends"):
        price(MARKET | {"dividends": [{"time": 0.5, "amount": 1}]}, legs, 1, BOTH_DEFAULT)


def test_exercise_on_the_adjusted_value_is_not_sampled():
    request = price_request(MARKET, [leg("call", 100, exercise="american")], 1, BOTH_DEFAULT | MARGINED)
    request["contract"]["exercise_on"] = "adjusted"
    with pytest.raises(Unsupported, match="clean rule"):
        answer("price", request)


def test_a_boundary_that_moves_with_a_rate_is_refused():
    with pytest.raises(Unsupported, match="moves with a short rate"):
        price(currencies(euro=0.01), [PUT | {"underlying": "DAX"}], 1, None, {"exercise_boundary": True})
