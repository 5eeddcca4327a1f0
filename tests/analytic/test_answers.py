"""What the engine reports beside the orders, what it stores, and what it refuses."""

import math
from dataclasses import replace

import pytest

from core import Deadline, DeadlineExceeded, NotConverged, Unsupported, solve
from schemas import InvalidRequest, PriceRequest, validated
from tests.engines.asking import Shelf, ask, assert_error_fits
from tests.reference.closed_forms import black_scholes
from tests.reference.pricing import STOCK, assert_honest, default_risk, leg, price_request

CALL = price_request(STOCK, [leg("call", 100)], 1, default_risk(0.05))
SQUARE = {"x0": 1, "maturity": 1, "diffusion": "0.2*x", "terminal": "x^2", "generator": "-0.1*v^2"}


def _solved(request, store=None, deadline=None, **expansion):
    resolved = validated(PriceRequest, request | {"expansion": {"engine": "analytic", **expansion}}).resolve()
    return solve(resolved.problem, resolved.expansion, store, deadline=deadline)


def test_an_automatic_order_stops_when_the_tolerance_is_met_and_is_refused_past_order_two():
    truth = black_scholes(STOCK, "call", 100, 1) * math.exp(-0.03)

    for tolerance, count in ((1.0, 2), (1e-2, 2), (1e-4, 3)):
        result = ask("analytic", CALL, tolerance=tolerance)
        assert len(result["orders"]) == count
        assert_honest(result, truth)
    with pytest.raises(NotConverged, match="After 2 orders"):
        ask("analytic", CALL, tolerance=1e-7)


def test_growing_terms_are_flagged_and_the_error_still_covers_the_distance():
    result = ask("analytic", price_request(STOCK, [leg("call", 100)], 30, default_risk(0.5)), order=2)

    assert [warning["code"] for warning in result["warnings"]] == ["series_diverging", "rough_figure"]
    assert_error_fits(result, black_scholes(STOCK, "call", 100, 30) * math.exp(-9))


def test_a_first_order_that_vanishes_by_symmetry_is_not_taken_for_convergence():
    request = {"x0": 0, "maturity": 1, "diffusion": 1, "terminal": "cos(x)", "generator": "0.3*z"}

    assert_error_fits(ask("analytic", request, order=0), math.exp(-0.5) * math.cos(0.3))


def test_the_attribution_and_the_ladder():
    adjustments = default_risk(0.05) | {"funding": {"borrowing_spread": 0.01}}
    request = CALL | {"adjustments": adjustments, "outputs": {"attribution": True, "spots": [80]}}

    result = ask("analytic", request, order=1, tolerance=1e-6)

    clean, moved = (black_scholes(STOCK | {"spot": spot}, "call", 100, 1) for spot in (100, 80))
    assert result["attribution"] == pytest.approx({"cva": -0.03 * clean, "fca": -0.01 * clean, "fba": 0}, abs=1e-6)
    assert result["ladder"][0]["value"] == pytest.approx(0.96 * moved, abs=1e-6)
    assert result["ladder"][0]["error"] >= moved * (math.exp(-0.04) - 0.96)


def test_lower_orders_are_stored_and_change_nothing():
    store = Shelf()
    _solved(CALL, store, order=1)

    warm, cold = _solved(CALL, store, order=2), _solved(CALL, order=2)
    other = _solved(CALL | {"adjustments": default_risk(0.06)}, store, order=1)

    assert [order.cached for order in warm.orders] == [True, True, False]
    assert replace(warm, orders=tuple(replace(order, cached=False) for order in warm.orders)) == cold
    assert [order.cached for order in other.orders] == [True, False]


def test_the_deadline_stops_it():
    with pytest.raises(DeadlineExceeded):
        _solved(CALL, deadline=Deadline(0), order=2)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"dimension": 2, "terminal": "sum(x)"}, "one factor"),
        ({"diffusion": "0.2*sqrt(x)"}, "normal or lognormal"),
        ({"drift": "1 - x"}, "normal or lognormal"),
        ({"diffusion": 0.2, "domain": [[0, None]]}, "normal or lognormal"),
        ({"discount": "x"}, "discount rate"),
        ({"drift_feedback": "v"}, "feedback"),
        ({"diffusion": 0}, "volatility"),
        ({"outputs": {"paths": 2}}, "paths"),
        ({"terminal": 1, "coupon": -2, "generator": "0.1*(v > 0)"}, "jumps at one time"),
        ({"terminal": "max(x - 9, 0)", "generator": "12*max(z, 0)"}, "beyond the reach"),
    ],
)
def test_a_refusal_gives_the_reason_and_an_engine_that_can(change, reason):
    with pytest.raises(Unsupported, match=f"{reason}.*Use the engine pde"):
        ask("analytic", SQUARE | change, order=2, tolerance=1e-2)


def test_a_high_order_or_a_large_book_is_refused():
    payoff = [leg("call", 80 + number, maturity=(number + 1) / 12) for number in range(60)]

    with pytest.raises(Unsupported, match="stops at order 2"):
        ask("analytic", SQUARE, order=3)
    with pytest.raises(Unsupported, match="60 dates and 60 strikes"):
        ask("analytic", price_request(STOCK, payoff, None, default_risk(0.05)), order=2)


@pytest.mark.parametrize(
    ("field", "formula"),
    [("terminal", "log(x - 1)"), ("coupon", "sqrt(1 - x)"), ("generator", "log(v - 1)"), ("discount", "sqrt(t - 0.5)")],
)
def test_an_undefined_formula_is_named(field, formula):
    with pytest.raises(InvalidRequest) as refusal:
        ask("analytic", SQUARE | {field: formula}, order=1)

    assert [error["field"] for error in refusal.value.errors] == [field]
