import math
from copy import deepcopy

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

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
from tests.reference import quantlib_options, stopping
from tests.reference.pricing import HESTON, leg

BOOK = [PUT | {"maturity": 0.8}, leg("forward", 105), knocked("call", 100, "out", upper=140, rebate=2, times=[0.4])]
MERTON = MARKET | {"type": "merton", "jump_intensity": 0.5, "jump_mean": -0.1, "jump_volatility": 0.15}


def test_the_exposure_to_a_rebate_is_what_is_not_yet_paid():
    times = [0, 0.2, 0.5, 0.9]
    exposure = priced(MARKET, [one_touch(115)], outputs={"exposure": {"times": times, "quantile": 0.6}})["exposure"]
    paid = [100 * discounted_touch(MARKET, 115, time, 0.05) if time else 0 for time in times]
    assert exposure["epe"] == pytest.approx(
        100 * discounted_touch(MARKET, 115, 1, 0.05) - np.array(paid), abs=exposure["error"]
    )

    def alive_above(price, time=0.5):
        drift, spread, level = 0.05 - 0.25**2 / 2, 0.25 * math.sqrt(time), math.log(1.15)
        ends = np.array([level, math.log(price / 100)]) - drift * time
        below = ndtr(ends / spread) - math.exp(2 * drift * level / 0.25**2) * ndtr((ends - 2 * level) / spread)
        return below[0] - below[1]

    price = brentq(lambda each: alive_above(each) - 0.4, 50, 115)
    pfe = 100 * discounted_touch(MARKET | {"spot": price}, 115, 0.5, 0.05)
    assert exposure["pfe"][2] == pytest.approx(pfe, abs=exposure["error"])


@pytest.mark.parametrize(
    ("model", "legs", "within"),
    [
        (MARKET | {"dividends": [{"time": 0.4, "amount": 3}]}, BOOK, 3e-4),
        (MERTON, [PUT | {"maturity": 0.8}, leg("forward", 105)], 3e-4),
        (HESTON, [knocked("forward", 100, "out", lower=85, rebate=3)], 1e-3),
    ],
    ids=["dividend", "merton", "heston"],
)
def test_order_one_is_the_integral_of_the_exposure(model, legs, within):
    nodes, weights = np.polynomial.legendre.leggauss(3)
    periods = [(0, 0.1), (0.1, 0.4), (0.4, 0.8), (0.8, 1)]
    times = [(a + b + (b - a) * node) / 2 for a, b in periods for node in nodes.tolist()]
    result = priced(model, legs, 1, CVA, outputs={"exposure": {"times": times}}, order=1, tolerance=20 * within)
    integral = np.outer(np.diff(periods) / 2, weights).ravel() @ result["exposure"]["epe"]
    assert result["orders"][1]["value"] == pytest.approx(-LOSS * integral, abs=within)


@pytest.mark.parametrize(("rule", "epe"), [("clean", 24.0174), ("adjusted", 0.0)])
def test_a_leg_that_is_exercised_today_leaves_no_exposure(rule, epe):
    # Default risk moves the boundary from 74.9 to beyond this spot.
    risky = {"credit": {"counterparty": {"hazard_rate": 0.2, "recovery": 0.4}}}
    exposure = priced(MARKET | {"spot": 76}, [PUT], 1, risky, rule, {"exposure": {"times": [0]}})["exposure"]
    assert exposure["epe"] == pytest.approx([epe], abs=1e-3)


@pytest.mark.parametrize("rule", ["clean", "adjusted"])
def test_marginals_match_an_independent_solver(rule):
    adjustments = {"credit": XVA["credit"] | {"close_out": "risk_free"}, "collateral": {"counterparty_threshold": 8}}
    asked, truths = request(MARKET, BOOK, 1, adjustments, rule), {}
    for index in range(len(BOOK)):
        sides = []
        for quantity in (1.02, 0.98):
            moved = deepcopy(asked)
            moved["contract"]["legs"][index]["quantity"] = quantity
            found = stopping.by_grid(moved, cells=200, steps=30)
            sides.append((found["value"][0] - found["orders.0.value"][0], found["orders.0.value"][0]))
        truths[f"legs.{index}.marginal"], truths[f"legs.{index}.clean"] = np.subtract(*sides) / 0.04
    assert_covered(priced(MARKET, BOOK, 1, adjustments, rule, {"by_leg": True}), truths, 5e-4)


def test_with_no_adjustment_each_leg_has_its_own_value():
    result = priced(MARKET, [leg("forward", 0), PUT | {"quantity": 2}], outputs={"by_leg": True})
    assert_covered(result, {"legs.0.clean": 100, "legs.1.clean": 2 * 7.97448235, "legs.1.marginal": 0})


def test_sensitivities_match_quantlib():
    def slope(name, step=1e-3):
        up, down = (MARKET | {name: MARKET[name] + move} for move in (step, -step))
        return (quantlib_options.american(up, "put", 100, 1) - quantlib_options.american(down, "put", 100, 1)) / (
            2 * step
        )

    theta = np.subtract(*[quantlib_options.american(MARKET, "put", 100, time) for time in (0.999, 1.001)]) / 0.002
    # A hazard rate of 0 leaves the price linear, and its bump not.
    safe = {"credit": {"counterparty": {"hazard_rate": 0, "recovery": 0.4}}}
    result = priced(MARKET, [PUT], 1, safe, "adjusted", {"sensitivities": True})
    riskier = quantlib_options.american(MARKET | {"rate": 0.05006, "dividend_yield": 6e-5}, "put", 100, 1)
    truths = {"vega": slope("volatility"), "rho": slope("rate"), "theta": theta}
    truths["counterparty_hazard"] = (riskier - quantlib_options.american(MARKET, "put", 100, 1)) / 1e-4
    assert_covered(result, {f"sensitivities.{name}": truth for name, truth in truths.items()}, 1e-3)
    assert result["error_of"]["sensitivities"]["vega"] < 0.004 * truths["vega"]


def test_a_rate_bucket_moves_the_clean_boundary_too():
    def value(early, late):
        model = MARKET | {"rate": {"times": [0.4, 1], "values": [0.05 + early, 0.05 + late]}}
        return stopping.by_grid(request(model, [PUT], 1, risky), cells=400, steps=50)["value"][0]

    risky = {"credit": {"counterparty": {"hazard_rate": 0.5, "recovery": 0.4}}}
    truths = [(value(*move) - value(*np.negative(move))) / 4e-3 for move in ((2e-3, 0), (0, 2e-3))]
    result = priced(MARKET, [PUT], 1, risky, outputs={"buckets": [0.4, 5]})
    assert_covered(result, {f"buckets.rate.{k}": truth for k, truth in enumerate([*truths, 0])}, 0.01)


@pytest.mark.parametrize(("rule", "loss"), [("clean", 0), ("adjusted", LOSS)])
def test_the_boundary_matches_quantlib(rule, loss):
    (boundary,) = priced(MARKET, [PUT], 1, CVA, rule, {"exercise_boundary": True})["exercise_boundary"]
    model = MARKET | {"rate": 0.05 + loss, "dividend_yield": loss}
    for k in (0, len(boundary["times"]) // 2):
        truth = quantlib_options.exercise_boundary(model, "put", 100, 1 - boundary["times"][k])
        assert abs(boundary["upper"][k] - truth) <= boundary["errors"][k] < 0.2
    assert set(boundary["lower"]) == {None}


def test_negative_rates_give_two_boundaries():
    model = MARKET | {"volatility": 0.1, "rate": -0.012, "dividend_yield": -0.03, "spot": 60}
    (boundary,) = priced(model, [PUT], 5, outputs={"exercise_boundary": True})["exercise_boundary"]
    # They close in on the strike, and on the price at which the interest and the yield cancel.
    assert (boundary["lower"][-1], boundary["upper"][-1]) == pytest.approx((100 * 0.012 / 0.03, 100), rel=0.03)
    assert 40 < boundary["lower"][0] < 60 < boundary["upper"][0] < 100


def test_a_bermudan_boundary_is_where_the_european_is_worth_the_payoff():
    legs = [leg("call", 100, exercise="american"), leg("put", 100, exercise=[0.5])]
    never, once = priced(MARKET, legs, outputs={"exercise_boundary": True})["exercise_boundary"]
    price = brentq(lambda s: priced(MARKET | {"spot": s}, [leg("put", 100)], 0.5)["value"] - 100 + s, 60, 99)
    assert (never["times"], once["times"]) == ([], [0.5])
    assert once["upper"][0] == pytest.approx(price, abs=once["errors"][0])
