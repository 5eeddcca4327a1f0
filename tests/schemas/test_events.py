"""Early exercise, barriers, dividends and obstacles in requests: their forms, their faults and their answers."""

import math
from dataclasses import replace

import pytest

from core.solution import ExerciseBoundary, Order, Solution
from schemas import Answer, InvalidRequest, examples, limits, validated
from tests.reference import closed_forms, quantlib_options
from tests.reference.pricing import HESTON, REQUESTS, STOCK, answer, leg, price_request
from tests.support.edits import ABSENT, changed

TODAY = {"valuation_date": "2026-12-18"}
PAST = "2026-06-18"
OUT = {"kind": "out", "lower": 80}
EXPIRED = leg("call", 100, maturity=PAST)
LEGS = [leg("put", 100, exercise=[0.5]), leg("call", 100, barrier=OUT), leg("forward", 90)]
LEGS += [{"type": "formula", "payoff": "s"}, {"type": "cash", "amount": 1}]
PAYING = STOCK | {"dividends": [{"time": PAST, "amount": 1}, {"time": "6M", "amount": 1}]}
BASES = {
    "price": ("price", price_request(PAYING, [EXPIRED, *LEGS], 1, **TODAY)),
    "undated": ("price", price_request(STOCK, LEGS, 1)),
    "swap": ("price", examples.PRICE["swap"]["value"]),
    "merton": ("price", examples.PRICE["merton"]["value"]),
    "solve": ("solve", examples.SOLVE["obstacle"]["value"]),
    "system": ("solve/system", examples.SYSTEM["credit_regimes"]["value"]),
}
PUT, CALL, FORWARD, FORMULA, CASH = (f"contract.legs.{place}" for place in range(1, 6))
TOO_MANY = [0.5] * (limits.EVENT_TIMES + 1)

FAULTS = [
    ("price", f"{PUT}.exercise", "amercan", None, "did you mean 'american'"),
    ("price", f"{PUT}.exercise", 0.5, None, "a list of times"),
    ("price", f"{PUT}.exercise", [0.5, -1], f"{PUT}.exercise.1", "at least 0"),
    ("price", f"{PUT}.exercise", [PAST, "6M", PAST, "2Y"], f"{PUT}.exercise.3", "after the maturity"),
    ("price", f"{PUT}.exercise", ["6M", "2027-02-30"], f"{PUT}.exercise.1", "no day of the calendar"),
    ("price", f"{PUT}.exercise", TOO_MANY, None, "at most 5,300"),
    ("undated", "contract.legs.0.exercise", ["6M"], "contract.legs.0.exercise.0", "valuation_date"),
    ("price", f"{FORWARD}.exercise", "american", None, "a call or a put"),
    ("price", f"{CASH}.exercise", [0.5], None, "a call or a put"),
    ("swap", "contract.legs.0.exercise", "american", None, "lists its dates in expiry"),
    ("price", "contract.exercise_on", "adjust", None, "did you mean 'adjusted'"),
    ("price", f"{PUT}.barrier", OUT, None, "a European leg"),
    ("price", f"{FORMULA}.barrier", OUT, None, "a digital or cash"),
    ("swap", "contract.legs.0.barrier", OUT, None, "a digital or cash"),
    ("price", f"{CALL}.barrier", 80, None, "must be an object"),
    ("price", f"{CALL}.barrier.kind", ABSENT, None, "is required"),
    ("price", f"{CALL}.barrier.kind", "down-and-out", None, "'out' or 'in'"),
    ("price", f"{CALL}.barrier.lower", ABSENT, None, "unless upper"),
    ("price", f"{CALL}.barrier.upper", 80, f"{CALL}.barrier.lower", "below upper"),
    ("price", f"{CALL}.barrier.rebat", 1, None, "did you mean 'rebate'"),
    ("price", f"{CALL}.barrier.rebate", math.inf, None, "finite"),
    ("price", f"{CALL}.barrier.times", [], None, "at least 1"),
    ("price", f"{CALL}.barrier.times", TOO_MANY, None, "at most 5,300"),
    ("price", f"{CALL}.barrier.times", [PAST, 1.5], f"{CALL}.barrier.times.1", "after the maturity"),
    ("price", f"{CASH}.underlying", "USD", None, "without a barrier"),
    ("price", "model.dividends", 0.02, None, "must be a list"),
    ("price", "model.dividends", [{"time": 1, "amount": 1}] * (limits.DIVIDENDS + 1), None, "at most 1,000"),
    ("price", "model.dividends.1.fraction", 0.02, "model.dividends.1.amount", "not both"),
    ("price", "model.dividends.1.amount", ABSENT, None, "fraction"),
    ("price", "model.dividends.1.amount", -1, None, "at least 0"),
    ("price", "model.dividends.1", {"time": 1, "fraction": 2}, "model.dividends.1.fraction", "40% as 0.4"),
    ("price", "model.dividends.1.time", "soon", None, "a tenor"),
    ("merton", "model.dividends", [], None, "black_scholes, cev"),
    ("price", "outputs.exercise_boundary", "yes", None, "true or false"),
    ("price", "obstacle", {"lower": 0}, None, "/v1/solve"),
    ("system", "obstacle", {"lower": 0}, None, "/v1/solve"),
    ("solve", "obstacle", {}, None, "lower, upper or both"),
    ("solve", "obstacle.lower", "v", None, "v"),
    ("solve", "obstacle.upper", "x +", None, "end"),
    ("solve", "generator.exercise", "0.1*v", None, "choose another"),
]


def _resolved(request, route="price"):
    return validated(REQUESTS[route], request).resolve()


@pytest.mark.parametrize(("base", "path", "value", "field", "words"), FAULTS, ids=lambda each: str(each)[-24:])
def test_a_fault_is_named(base, path, value, field, words):
    route, request = BASES[base]

    with pytest.raises(InvalidRequest) as caught:
        _resolved(changed(request, path, value), route)

    (fault,) = caught.value.errors
    assert fault["field"] == (field or path)
    assert words in fault["message"]


@pytest.mark.parametrize(
    ("obstacle", "field"),
    [
        ({"lower": "max(101 - x, 0)"}, "obstacle.lower"),
        ({"upper": 5}, "obstacle.upper"),
        ({"lower": "max(100 - x, 0) + 6*(t < 0.5)", "upper": "max(100 - x, 0) + 5"}, "obstacle"),
        ({"lower": "log(x - 80) - 100"}, "obstacle.lower"),
    ],
)
def test_an_obstacle_that_no_solution_can_keep_to_is_named(obstacle, field):
    with pytest.raises(InvalidRequest) as caught:
        answer("solve", BASES["solve"][1] | {"obstacle": obstacle})

    assert caught.value.errors[0]["field"].startswith(field)


def test_a_second_choice_on_the_adjusted_value_is_refused():
    request = changed(
        price_request(STOCK, [LEGS[0], leg("call", 110, exercise="american")], 1), "contract.exercise_on", "adjusted"
    )

    with pytest.raises(InvalidRequest, match=r"^contract\.exercise_on"):
        _resolved(request)


@pytest.mark.parametrize(
    ("dated", "plain"),
    [
        ({"exercise": ["73D", PAST, "2027-05-13"]}, {"exercise": [0.4, 0.2]}),
        ({"exercise": [PAST]}, {}),
        ({"exercise": []}, {"exercise": "european"}),
        ({"barrier": OUT | {"times": [PAST, "73D", "1Y"]}}, {"barrier": OUT | {"times": [0.2, 1]}}),
    ],
)
def test_dates_and_tenors_become_years_and_past_ones_are_dropped(dated, plain):
    one, other = (price_request(STOCK, [leg("put", 100, **terms)], 1, **TODAY) for terms in (dated, plain))

    assert _resolved(one).problem == _resolved(other).problem


@pytest.mark.parametrize(
    "model",
    [STOCK, HESTON, STOCK | {"type": "cev", "elasticity": 0.9}, STOCK | {"type": "local_volatility"}],
    ids=lambda model: model["type"],
)
def test_a_dividend_counts_only_if_it_is_still_to_come(model):
    def problem(*times):
        paying = model | {"dividends": [{"time": time, "amount": 2} for time in times]}
        return _resolved(price_request(paying, [leg("put", 100)], 1, **TODAY)).problem

    assert problem(PAST, TODAY["valuation_date"], "73D") == problem(0.2) != problem()


def test_a_barrier_whose_dates_are_all_past_is_never_hit():
    barrier = {"kind": "out", "lower": 120, "times": [PAST]}

    result = answer("price", price_request(STOCK, [leg("put", 100, barrier=barrier)], 1, **TODAY))

    assert result["value"] == pytest.approx(closed_forms.black_scholes(STOCK, "put", 100, 1), abs=result["tolerance"])


def test_a_barrier_that_is_already_hit_is_named_by_its_place_in_the_request():
    legs = [EXPIRED, leg("call", 100, barrier={"kind": "out", "upper": 95, "rebate": 3})]

    result = answer("price", price_request(STOCK, legs, 1, **TODAY))

    assert result["value"] == pytest.approx(3)
    named = {each["code"]: each["message"].split()[0] for each in result["warnings"]}
    assert named["expired_leg"] == "contract.legs.0"
    assert named["barrier_already_hit"].startswith("contract.legs.1")


def test_a_cash_leg_watches_the_asset_that_it_names():
    model = {"type": "multi_asset", "spots": [100, 50], "volatilities": [0.2, 0.3], "correlation": 0, "rate": 0}
    touch = {"type": "cash", "amount": 0, "underlying": 1, "barrier": {"kind": "out", "lower": 40, "rebate": 1}}

    result = answer("price", price_request(model, [touch], 1))

    # A call that is struck out of reach is worth its rebate alone.
    second = {"spot": 50, "volatility": 0.3, "rate": 0}
    expected = quantlib_options.barrier_option(second, "call", 1e4, 1, touch["barrier"])
    assert result["value"] == pytest.approx(expected, abs=result["tolerance"])


def test_the_boundary_names_its_leg_and_has_null_for_an_open_end():
    legs = [EXPIRED, leg("forward", 90), leg("put", 100, exercise="american", id="hedge")]
    resolved = _resolved(price_request(STOCK, legs, 1, outputs={"exercise_boundary": True}, **TODAY))
    solution = Solution((Order(1.0, (0.0,), 0.0),), (0.0,), (0.0,), 0.0, 0.0, 1e-3, "pde", "recursive")
    boundary = ExerciseBoundary(2, (0.0, 0.5), (-math.inf, 40.0), (80.0, math.inf), (0.1, 0.2))

    result = resolved.answer([replace(solution, exercise_boundary=(boundary,))])

    Answer.model_validate(result, strict=True)
    ends = {"lower": [None, 40], "upper": [80, None]}
    assert result["exercise_boundary"] == [{"leg": 2, "id": "hedge", "times": [0, 0.5], **ends, "errors": [0.1, 0.2]}]
    assert "legs" not in result


def test_a_european_contract_has_no_boundary():
    request = price_request(STOCK, [leg("put", 100)], 1, outputs={"exercise_boundary": True})

    assert answer("price", request)["exercise_boundary"] == []
