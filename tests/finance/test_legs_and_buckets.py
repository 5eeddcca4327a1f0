"""Marginals and buckets from the adjoint, against prices of bumped requests and against closed forms."""

import copy
import math

import pytest

from core import Unsupported, solve
from core.finance import BlackScholes, Call, Credit, NettingSet, Party
from schemas import InvalidRequest
from tests.engines.asking import ask
from tests.reference.closed_forms import black_scholes
from tests.reference.pricing import HESTON, STOCK, default_risk, leg, price, price_request, with_errors

TIMES = [0.4, 1.7]
OUTPUTS = {"by_leg": True, "buckets": TIMES}
LEGS = [leg("call", 95, 2, maturity=2), leg("put", 105, -1, maturity=1.3), leg("forward", 100, -1.5, maturity=3)]
FORMULA = {"type": "formula", "payoff": "max(s - 100, 0)^1.5/5", "maturity": 1.5, "quantity": 1}
CREDIT = {"counterparty": {"hazard_rate": 0.05, "recovery": 0.4}, "own": {"hazard_rate": 0.01, "recovery": 0.4}}
THRESHOLD = {
    "credit": CREDIT | {"close_out": "risk_free"},
    "funding": {"borrowing_spread": 0.02},
    "collateral": {"counterparty_threshold": 10, "own_threshold": None},
}
BORROWING = {"differential_rates": {"borrowing_rate": 0.06}}
MERTON = STOCK | {"type": "merton", "jump_intensity": 0.5, "jump_mean": -0.1, "jump_volatility": 0.2}
LOCAL = STOCK | {"type": "local_volatility", "volatility": "0.25 - 0.05*tanh(log(s/100))"}
PAIR = {"type": "multi_asset", "spots": [100, 100], "volatilities": [0.2, 0.3], "rate": 0.02, "correlation": 0.8}
ON_PAIR = [each | {"underlying": index % 2} for index, each in enumerate(LEGS)]
BOTH, GRID = ("pde", "monte_carlo"), ("pde",)
RECURSIVE = {"scheme": "recursive", "order": 2}

CASES = {
    "credit": (STOCK, [*LEGS, leg("digital_call", 110, 10, maturity=0.7)], {"credit": CREDIT}, {}, BOTH),
    "order 1": (STOCK, LEGS, {"credit": CREDIT}, {"order": 1}, BOTH),
    "a threshold and a formula": (STOCK, [*LEGS, FORMULA], THRESHOLD, {}, BOTH),
    "a linear spread": (STOCK, LEGS, THRESHOLD, {"linear_spread": 0.01}, BOTH),
    "order 2 of a threshold": (STOCK, LEGS, THRESHOLD, RECURSIVE, BOTH),
    "differential rates": (STOCK, LEGS, BORROWING, {}, BOTH),
    "order 2 of differential rates": (STOCK, LEGS, BORROWING, RECURSIVE, BOTH),
    "a generator in z": (STOCK, LEGS, {"custom": "-0.05*abs(z)"}, {}, BOTH),
    "jumps": (MERTON, LEGS, {"credit": CREDIT}, {}, BOTH),
    "a normal model": (STOCK | {"type": "bachelier", "volatility": 25}, LEGS, {"credit": CREDIT}, {}, BOTH),
    "local volatility": (LOCAL, LEGS, {"credit": CREDIT}, {}, BOTH),
    "newton": (STOCK, LEGS, {"credit": CREDIT}, {"scheme": "newton"}, GRID),
    "sheared assets": (PAIR, [*ON_PAIR, leg("put", 100, underlying="min", maturity=1)], {"credit": CREDIT}, {}, BOTH),
    "heston": (HESTON, LEGS, {"credit": CREDIT}, {}, GRID),
}


def bumped(request, name, step):
    """The request with one leg's quantity, or one bucket of a curve, moved."""
    request, (kind, index) = copy.deepcopy(request), name

    def move(holder, key):
        holder[key] = {"times": [*TIMES, 9], "values": [holder[key] + step * (i == index) for i in range(3)]}

    if kind == "legs":
        request["contract"]["legs"][index]["quantity"] *= 1 + 5 * step
    elif kind == "rate":
        move(request["model"], "rate")
        if rates := request["adjustments"].get("differential_rates"):
            move(rates, "borrowing_rate")
    else:
        move(request["adjustments"]["credit"][kind.removesuffix("_hazard")], "hazard_rate")
    return request


@pytest.mark.parametrize("case", CASES)
def test_they_are_the_derivatives_of_the_price(case):
    model, legs, adjustments, expansion, engines = CASES[case]
    request, step = price_request(model, legs, None, adjustments), 0.004
    tolerance = 1e-3 if model in (PAIR, HESTON) else 1e-5
    names = [("legs", 0), ("legs", len(legs) - 1), ("rate", 0), ("rate", 2)]
    names += [("counterparty_hazard", 1), ("own_hazard", 2)] * ("credit" in adjustments)

    def slope(name):
        up, down = (ask("pde", bumped(request, name, s), **expansion, tolerance=tolerance) for s in (step, -step))
        return (up["value"] - down["value"]) / (2 * step)

    slopes = {name: slope(name) for name in names}
    for engine in engines:
        is_stepped = engine == "monte_carlo" and model is LOCAL
        result = ask(engine, request | {"outputs": OUTPUTS}, **expansion, tolerance=0.2 if is_stepped else None)
        figures = with_errors(result)
        for (kind, index), truth in slopes.items():
            if kind == "legs":
                (figure, error), (clean, of_clean) = (figures[f"legs.{index}.{key}"] for key in ("marginal", "clean"))
                figure, error = 5 * (figure + clean), 5 * (error + of_clean)
            else:
                figure, error = figures[f"buckets.{kind}.{index}"]
            # A numeric order's errors include the orders left out, which the bumped prices leave out too.
            assert figure == pytest.approx(truth, abs=2 * error + 0.002 * abs(truth) + 20 * tolerance), (engine, kind)
            assert engine != "pde" or figure == pytest.approx(truth, rel=0.003, abs=0.03)


@pytest.mark.parametrize("engine", BOTH)
@pytest.mark.parametrize("expansion", [{}, {"order": 1}, {"order": 2}])
def test_parts_sum_to_their_wholes_and_change_no_other_figure(engine, expansion):
    request = price_request(STOCK, [*LEGS, FORMULA], None, {"credit": CREDIT})
    plain = ask(engine, request, **expansion)

    result = ask(engine, request | {"outputs": OUTPUTS | {"sensitivities": True}}, **expansion)

    clean, parallel = result["orders"][0]["value"], result["sensitivities"] | {"rate": result["sensitivities"]["rho"]}
    assert [result[name] for name in ("value", "delta", "gamma")] == [
        plain[name] for name in ("value", "delta", "gamma")
    ]
    assert sum(each["clean"] for each in result["legs"]) == pytest.approx(clean, rel=1e-12)
    assert sum(each["marginal"] for each in result["legs"]) == pytest.approx(result["value"] - clean, rel=1e-10)
    for name, buckets in result["buckets"].items():
        assert sum(buckets) == pytest.approx(parallel[name], rel=1e-10)


@pytest.mark.parametrize("engine", BOTH)
def test_legs_keep_their_places_and_ids_and_an_absent_party_has_zeros(engine):
    legs = [
        leg("put", 90, id="gone", maturity="2025-06-30"),
        leg("call", 90, 2, id=7, maturity="2026-01-01"),
        leg("call", 100, maturity="2027-01-01"),
    ]
    outputs = {"by_leg": True, "buckets": ["73D", "2030-01-01"]}
    request = price_request(STOCK, legs, None, default_risk(0.05), valuation_date="2026-01-01", outputs=outputs)

    result = ask(engine, request)

    gone, today, later = result["legs"]
    call = black_scholes(STOCK, "call", 100, 1)
    assert (gone["id"], gone["clean"], gone["marginal"]) == ("gone", 0, 0)
    assert (today["id"], today["clean"], today["marginal"]) == (7, 20, 0)
    assert (later["id"], later["clean"]) == (None, pytest.approx(call, rel=1e-12))
    assert later["marginal"] == pytest.approx(call * math.expm1(-0.03), rel=0.01)
    assert len(result["error_of"]["legs"]) == 3
    truths = [-0.6 * call * math.exp(-0.03) * span for span in (0.2, 0.8, 0)]
    assert result["buckets"]["counterparty_hazard"] == pytest.approx(truths, rel=0.01)
    assert result["buckets"]["own_hazard"] == [0, 0, 0]


@pytest.mark.parametrize("engine", BOTH)
def test_a_hazard_rate_of_zero_still_has_buckets(engine):
    adjustments = default_risk(0)
    adjustments["credit"]["close_out"] = "risk_free"

    result = price(STOCK, [leg("call", 100)], 1, adjustments, {"buckets": [0.25]}, engine=engine, linear_spread=0.01)

    call = black_scholes(STOCK, "call", 100, 1)
    assert result["buckets"]["counterparty_hazard"] == pytest.approx([-0.15 * call, -0.45 * call], rel=0.02)


def test_a_book_that_is_paid_at_once_has_no_marginals_or_buckets():
    result = price(STOCK, [leg("call", 90)], 0, default_risk(0.05), {"by_leg": True, "buckets": []})

    assert result["legs"] == [{"id": None, "clean": 10, "marginal": 0, "clean_error": 0}]
    assert result["buckets"] == {"rate": [0], "counterparty_hazard": [0], "own_hazard": [0]}


@pytest.mark.parametrize(("buckets", "field"), [([2, 1], ""), ([1, 1], ""), ([0, 1], ".0"), ([1, "soon"], ".1")])
def test_wrong_buckets_are_named(buckets, field):
    with pytest.raises(InvalidRequest) as caught:
        price(STOCK, [leg("call", 100)], 1, outputs={"buckets": buckets})

    assert caught.value.errors[0]["field"] == f"outputs.buckets{field}"


def test_a_generator_that_jumps_is_refused():
    with pytest.raises(Unsupported, match="none where it jumps"):
        price(STOCK, [leg("call", 100)], 1, {"custom": "-(v > 10)"}, {"by_leg": True})


def test_the_library_gives_them_for_the_legs_as_they_are_now():
    call = Call(100, maturity=1)
    book = NettingSet(BlackScholes(spot=100, volatility=0.2, rate=0.02), [call], [Credit(Party(0.05, 0.4))])
    book.problem()
    call.quantity = 2

    solution = solve(book.problem(), outputs=book.outputs(by_leg=True, buckets=[0.5]))

    assert solution.legs[0].clean == pytest.approx(2 * black_scholes(STOCK, "call", 100, 1))
    assert set(solution.buckets) == {"rate", "counterparty_hazard"}
