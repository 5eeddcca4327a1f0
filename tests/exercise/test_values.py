import math

import numpy as np
import pytest
import QuantLib as ql

from core import Unsupported
from core.engines.pde import tuning
from tests.exercise.contracts import (
    CVA,
    LOSS,
    MARKET,
    PUT,
    XVA,
    assert_covered,
    discounted_touch,
    knocked,
    one_touch,
    priced,
    request,
)
from tests.pde.grids import Memory, hierarchy_of, solution_with, values_by_level
from tests.reference import quantlib_options, stopping
from tests.reference.pricing import HESTON, claimed_error, leg

FORWARD = leg("forward", 110)
DIVIDENDS = MARKET | {"dividends": [{"time": 0.5, "amount": 5}, {"time": 1, "fraction": 0.04}]}


@pytest.mark.parametrize(
    ("model", "legs", "adjustments"),
    [
        (MARKET | {"volatility": 0.2, "rate": 0.08}, [PUT], None),
        (MARKET, [knocked("call", 100, "out", upper=131.7, rebate=1)], None),
        (MARKET, [knocked("call", 100, "out", upper=121.3, times=[0.3, 0.6, 1])], None),
        (MARKET, [leg("put", 100, exercise=[0.3, 0.6]), FORWARD], XVA),
        (MARKET, [PUT, FORWARD], XVA),
        (DIVIDENDS, [knocked("put", 100, "out", lower=85, rebate=1, times=[0.5, 1])], XVA),
    ],
)
def test_the_error_falls_as_the_square_of_the_cell(model, legs, adjustments):
    asked, levels = request(model, legs, 1, adjustments), [4, 8, 16]
    errors = values_by_level(hierarchy_of(asked, "price"), levels, 6 * bool(adjustments))[:, 0]
    errors -= stopping.figures(asked)["value"][0]
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("spot", [72, 74.8, 75, 76])
def test_greeks_are_right_on_both_sides_of_the_boundary(spot):
    def value(move):
        return quantlib_options.american(MARKET | {"spot": spot + move}, "put", 100, 1)

    # The boundary is at 74.89, and beyond it the equation itself gives gamma from the other figures.
    result = priced(MARKET | {"spot": spot}, [PUT])
    assert_covered(result, {"value": value(0), "delta.0": (value(0.02) - value(-0.02)) / 0.04}, 2e-5)
    theta = (quantlib_options.american(MARKET | {"spot": spot}, "put", 100, 0.999) - value(0)) / 0.001
    gamma = 2 * (0.05 * (value(0) - spot * result["delta"][0]) - theta) / (0.25 * spot) ** 2 * (spot > 74.89)
    assert_covered(result, {"gamma.0": gamma}, 1e-5)
    assert not result["warnings"]


def test_exercise_on_the_adjusted_value_is_exercise_at_a_higher_discount():
    result = priced(MARKET, [PUT], 3, CVA, "adjusted", {"attribution": True})
    riskier = MARKET | {"rate": 0.05 + LOSS, "dividend_yield": LOSS}
    assert_covered(result, {"value": quantlib_options.american(riskier, "put", 100, 3)})
    # The holder gives up some clean value in order to be exposed for less time.
    assert result["attribution"]["exercise"] < -10 * result["error_of"]["attribution"]["exercise"]
    assert sum(result["attribution"].values()) == pytest.approx(result["value"] - result["orders"][0]["value"])
    assert result["value"] > priced(MARKET, [PUT], 3, CVA)["value"] + 0.005


@pytest.mark.parametrize("exercise", ["american", [0.25, 0.5]])
def test_a_tie_is_left_to_waiting(exercise):
    model = MARKET | {"rate": 0, "spot": 40}
    european = priced(model, [leg("put", 100)])["value"]
    assert_covered(priced(model, [leg("put", 100, exercise=exercise)], 1, CVA), {"value": european * math.exp(-LOSS)})


def test_a_tie_in_one_period_puts_exercise_off_until_the_rate_is_positive():
    model = MARKET | {"spot": 20, "rate": {"times": [0.5, 1], "values": [0, 0.05]}}
    assert_covered(priced(model, [PUT], 1, CVA), {"value": 80 * math.exp(-LOSS / 2)})


@pytest.mark.parametrize("rule", ["clean", "adjusted"])
def test_a_boundary_may_jump_with_a_curve(rule):
    model = MARKET | {"rate": {"times": [1, 2], "values": [0.05, 0]}, "dividend_yield": 0.03}
    asked = (model, [leg("call", 100, exercise="american")], 2, XVA, rule)
    truth, error = stopping.figures(request(*asked))["value"]
    assert_covered(priced(*asked, outputs={"attribution": True}), {"value": truth}, error)


def test_with_no_rate_a_call_waits_until_just_before_the_dividend():
    model = MARKET | {"spot": 500, "rate": 0, "dividends": [{"time": 0.5, "amount": 20}]}
    assert_covered(priced(model, [leg("call", 100, exercise="american")], 1, CVA), {"value": 400 * math.exp(-LOSS / 2)})


@pytest.mark.parametrize("volatility", [0.25, 0.02, 0.001])
def test_a_rebate_is_exposed_until_the_hit(volatility):
    model = MARKET | {"volatility": volatility}
    truth = (
        100 * discounted_touch(model, 103, 1, 0.05 + LOSS) if volatility > 0.01 else 100 * 1.03 ** (-1 - LOSS / 0.05)
    )
    assert_covered(priced(model, [one_touch(103)], 1, CVA), {"value": truth}, 1e-3 * (volatility < 0.01))


def test_with_no_volatility_the_hit_has_a_known_time():
    result = priced(MARKET | {"volatility": 0}, [one_touch(103)], 1, CVA)
    assert_covered(result, {"value": 100 * 1.03 ** (-1 - LOSS / 0.05)})


def test_a_barrier_that_is_listed_today_is_judged_at_each_spot():
    legs = [knocked("call", 100, "out", upper=100, rebate=2, times=[0])]
    result = priced(MARKET, legs, 1, CVA, outputs={"spots": [99.99]})
    plain = priced(MARKET | {"spot": 99.99}, [leg("call", 100)])["value"]
    assert_covered(result, {"value": 2, "delta.0": 0})
    assert result["ladder"][0]["value"] == pytest.approx(plain * math.exp(-LOSS), abs=result["ladder"][0]["error"])


@pytest.mark.parametrize("rule", ["clean", "adjusted"])
def test_exercise_that_is_listed_today_has_no_adjustment(rule):
    result = priced(MARKET | {"spot": 75}, [leg("put", 100, -2, exercise=[0, 0.5])], 1, XVA, rule)
    assert_covered(result, {"value": -50, "delta.0": 2, "gamma.0": 0})


def test_a_digital_struck_on_its_barrier_is_exact_at_the_maturity():
    digital = priced(MARKET, [leg("digital_call", 95)])["value"]
    assert_covered(priced(MARKET, [knocked("digital_call", 95, "out", lower=95, times=[1])]), {"value": digital})


def test_legs_that_share_a_listed_level_are_hit_together():
    legs = [
        knocked("call", 100, "out", upper=115, times=[0.5]),
        knocked("forward", 100, "out", upper=115, lower=70, times=[0.5]) | {"quantity": -1},
    ]
    asked = request(MARKET, legs, 1, XVA)
    assert_covered(priced(MARKET, legs, 1, XVA), {"value": stopping.figures(asked)["value"][0]}, 1e-5)


def test_a_dividend_of_the_whole_price_leaves_the_strike():
    model = MARKET | {"dividends": [{"time": 0.5, "amount": 1000}]}
    assert_covered(priced(model, [PUT], 1, CVA), {"value": 100 * math.exp(-(0.05 + LOSS) / 2)})


def test_dividends_at_one_time_apply_in_the_order_given():
    cash, share = {"time": 0.5, "amount": 10}, {"time": 0.5, "fraction": 0.5}
    for dividends, lost in (([cash, share], 5), ([share, cash], 10)):
        result = priced(MARKET | {"volatility": 0.1, "dividends": dividends}, [leg("forward", 0)])
        assert_covered(result, {"value": 50 - lost * math.exp(-0.025)})


@pytest.mark.parametrize(
    "expansion",
    [{"scheme": "newton"}, {"order": 4}, {"linear_spread": 0.02}, {"risk_premium": "perturbed"}],
    ids=str,
)
def test_every_split_into_orders_keeps_the_clean_rule(expansion):
    adjustments = {"credit": XVA["credit"] | {"close_out": "risk_free"}, "funding": XVA["funding"]}
    truth, error = stopping.figures(request(MARKET, [PUT, FORWARD], 2, adjustments))["value"]
    assert_covered(
        priced(MARKET | {"drift": 0.08}, [PUT, FORWARD], 2, adjustments, **expansion), {"value": truth}, error
    )


@pytest.mark.parametrize(
    "model",
    [
        {"type": "cev", "elasticity": 1},
        {"type": "local_volatility", "volatility": "0.25 + 0*tanh(s)"},
        {"type": "merton", "jump_intensity": 1, "jump_mean": 0, "jump_volatility": 1e-4},
    ],
    ids=lambda model: model["type"],
)
def test_other_models_reduce_to_black_scholes(model):
    assert_covered(priced(MARKET | model, [PUT]), {"value": 7.97448235}, 1e-6)


def test_an_american_put_under_jumps():
    # The benchmark of d'Halluin, Forsyth and Labahn, as refined by Toivanen.
    model = MARKET | {"type": "merton", "volatility": 0.15, "jump_intensity": 0.1, "jump_mean": -0.9}
    assert_covered(priced(model | {"jump_volatility": 0.45}, [PUT], 0.25), {"value": 3.241248}, 5e-6)


def test_a_normal_price_reflects_in_its_barrier():
    model = {"type": "bachelier", "spot": 0, "volatility": 10, "rate": 0}
    result = priced(model, [{"type": "cash", "amount": 1, "barrier": {"kind": "out", "lower": -8}}], 1, CVA)
    assert_covered(result, {"value": math.erf(0.8 / math.sqrt(2)) * math.exp(-LOSS)})


def test_a_barrier_under_heston_with_default_risk():
    today, process = ql.Settings.instance().evaluationDate, quantlib_options.process_of(HESTON | {"volatility": 1}, 1)
    heston = ql.HestonProcess(
        process.riskFreeRate(), process.dividendYield(), process.stateVariable(), 0.04, 1.5, 0.05, 0.4, -0.6
    )
    payoff, values = ql.PlainVanillaPayoff(ql.Option.Call, 100), []
    for size in (60, 120):
        option = ql.BarrierOption(ql.Barrier.DownOut, 90, 0, payoff, ql.EuropeanExercise(today + 365))
        option.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(heston), size // 2, 2 * size, size // 2))
        values.append(option.NPV() * math.exp(-LOSS))
    result = priced(HESTON, [knocked("call", 100, "out", lower=90)], 1, CVA, tolerance=2e-3)
    assert_covered(result, {"value": values[1]}, abs(values[1] - values[0]))


@pytest.mark.parametrize("rule", ["clean", "adjusted"])
def test_heston_with_a_variance_that_hardly_moves_is_black_scholes(rule):
    model = HESTON | {"rate": 0.05, "variance": 0.0625, "long_run_variance": 0.0625, "volatility_of_variance": 0.01}
    truth = stopping.figures(request(MARKET, [PUT], 1, CVA, rule))["value"][0]
    assert_covered(priced(model | {"correlation": 0}, [PUT], 1, CVA, rule, tolerance=3e-3), {"value": truth}, 2e-4)


def test_with_no_adjustment_any_number_of_rights_add_up():
    strikes = range(85, 115, 3)
    truth = sum((-1) ** k * quantlib_options.american(MARKET, "put", k, 1) for k in strikes)
    assert_covered(priced(MARKET, [leg("put", k, (-1) ** k, exercise="american") for k in strikes]), {"value": truth})


def test_legs_that_stop_together_count_as_one():
    result = priced(MARKET, [PUT | {"quantity": quantity} for quantity in (3, -1, 2, -4, 1, 1, -2, 1)], 1, CVA)
    assert_covered(result, {"value": stopping.figures(request(MARKET, [PUT], 1, CVA))["value"][0]}, 1e-5)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        (request(HESTON, [PUT | {"strike": 90 + k} for k in range(tuning.MOST_STOPPINGS[1] + 1)], 1, CVA), "live legs"),
        (request(MARKET, [PUT], 1, CVA, "adjusted", order=2), '"recursive"'),
        (request(MARKET, [PUT], engine="analytic"), "Use the engine pde"),
        (request(HESTON, [PUT], outputs={"exercise_boundary": True}), "one factor"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(asked, words):
    with pytest.raises(Unsupported, match=words):
        solution_with(None, asked)


@pytest.mark.parametrize("rule", ["clean", "adjusted"])
def test_stored_functions_serve_another_counterparty_and_no_other_contract(rule):
    store, legs = Memory(), [PUT, knocked("call", 100, "in", upper=120)]
    for other in (
        request(MARKET, legs, 1, XVA, "clean"),
        request(DIVIDENDS, legs, 1, CVA, rule),
        request(MARKET, legs),
    ):
        solution_with(store, other)
    asked = request(MARKET, legs, 1, CVA, rule, tolerance=0.01)
    fresh, stored = solution_with(None, asked), solution_with(store, asked)
    assert stored.orders[0].cached == (rule == "clean")
    assert (stored.value, stored.gamma) == (fresh.value, fresh.gamma)
    assert all(order.cached for order in solution_with(store, asked).orders)


def test_a_tight_tolerance_is_met():
    result = priced(MARKET, [PUT], tolerance=3e-6)
    assert abs(result["value"] - 7.97448235) <= claimed_error(result) <= 3e-6
