"""What is reused from a store, and that the answer never depends on it."""

import copy
import random

import pytest

from tests.pde.grids import Memory, solution_with
from tests.reference.books import random_request
from tests.reference.pricing import HESTON, STOCK, default_risk, leg, price_request
from tests.support.requests import call_spread

MERTON = STOCK | {"type": "merton", "jump_intensity": 0.3, "jump_mean": -0.1, "jump_volatility": 0.2}
LOCAL = STOCK | {"type": "local_volatility", "volatility": "0.25 - 0.05*tanh(log(s/100))"}

EVERY_PRICE_INPUT = price_request(
    STOCK | {"drift": 0.05, "dividend_yield": 0.01, "volatility": {"times": [0.5, 1.2], "values": [0.3, 0.2]}},
    [leg("forward", 101, 2, maturity=0.7), leg("put", 95, -1), {"type": "cash", "amount": 3, "maturity": 0.4}],
    1.5,
    {
        "credit": {
            "counterparty": {"hazard_rate": 0.05, "recovery": 0.4},
            "own": {"hazard_rate": 0.02, "recovery": 0.3},
            "close_out": "risk_free",
        },
        "funding": {"borrowing_spread": 0.01, "lending_spread": 0.004},
        "collateral": {"counterparty_threshold": 8, "own_threshold": 5, "fraction": 0.9, "received_spread": 0.002},
        "differential_rates": {"borrowing_rate": 0.04, "side": "seller"},
    },
    expansion={"linear_spread": 0.01, "risk_premium": "perturbed", "epsilon": 0.9},
)
EVERY_SOLVE_INPUT = {
    "x0": 0.4,
    "maturity": 0.5,
    "parameters": dict.fromkeys("abcdefghijk", 0.2),
    "drift": "a - b*x",
    "diffusion": "0.5 + c*cos(x)",
    "discount": "d",
    "coupon": "e*t",
    "theta": "f",
    "terminal": "sin(x + g)",
    "generator": {"one": "h*v^2", "two": "i*z"},
    "drift_feedback": "j*v",
    "diffusion_feedback": "k*z/4",
    "expansion": {"epsilon": {"generator": 0.9, "feedback": 0.8}},
}


def forward(model=STOCK, hazard_rate=0.05, **expansion):
    return price_request(model, [leg("forward", 105)], 2, default_risk(hazard_rate), expansion=expansion)


def flags(solution):
    return [order.cached for order in solution.orders]


def figures(solution):
    terms = [figure for order in solution.orders for figure in (order.value, *order.z, order.error)]
    return [*terms, *solution.delta, solution.numerical_error, solution.truncation_error]


def nudged(request):
    """The request with each of its numbers in turn a little different."""

    def places(part, path):
        if isinstance(part, dict | list):
            for key in part if isinstance(part, dict) else range(len(part)):
                yield from places(part[key], (*path, key))
        elif isinstance(part, int | float):
            yield path

    for path in places(request, ()):
        holder = changed = copy.deepcopy(request)
        for key in path[:-1]:
            holder = holder[key]
        holder[path[-1]] *= 1.001
        yield path, changed


@pytest.mark.parametrize("scheme", ["series", "recursive"])
@pytest.mark.parametrize("make", [call_spread, forward, lambda **more: forward(HESTON, **more)])
def test_a_higher_order_starts_from_the_stored_lower_ones(make, scheme):
    store = Memory()
    assert flags(solution_with(store, make(order=1, scheme=scheme))) == [False, False]
    assert flags(solution_with(store, make(order=2, scheme=scheme))) == [True, True, False]
    assert flags(solution_with(store, make(order=2, scheme=scheme))) == [True, True, True]
    assert store.round_trips == 3


@pytest.mark.parametrize("tolerance", [1e-4, 2e-5, 1e-5, 2e-6, 1e-6])
def test_the_levels_of_order_one_serve_order_two_under_a_generator_that_reads_the_gradient(tolerance):
    store = Memory()
    for order in (1, 2):
        request = call_spread(order=order, tolerance=tolerance, risk_premium="perturbed")
        solution = solution_with(store, request | {"model": request["model"] | {"drift": 0.05}})
    assert flags(solution) == [True, True, False]


@pytest.mark.parametrize("expansion", [{}, {"order": 2}])
@pytest.mark.parametrize("model", [STOCK, HESTON, MERTON, LOCAL], ids=lambda model: model["type"])
def test_a_moved_spot_reuses_every_order_and_another_counterparty_order_zero(model, expansion):
    # At the default tolerance, the small gamma of this forward needs a finer level at some spots than at others.
    store, expansion = Memory(), expansion | ({"tolerance": 1e-3} if model is HESTON else {})
    solution_with(store, forward(model, **expansion))
    for spot in (98.8, 101.3):
        assert all(flags(solution_with(store, forward(model | {"spot": spot}, **expansion))))
    first, *higher = flags(solution_with(store, forward(model, hazard_rate=0.02, **expansion)))
    assert first
    assert not any(higher)


def test_the_sequence_of_the_legs_and_the_id_change_nothing():
    store, request = Memory(), copy.deepcopy(EVERY_PRICE_INPUT)
    first = solution_with(store, request)
    request["contract"]["legs"].reverse()
    second = solution_with(store, request | {"id": "another"})
    assert all(flags(second))
    assert figures(second) == figures(first)


@pytest.mark.parametrize("seed", range(6))
def test_warm_and_cold_answers_agree_whatever_was_asked_before(seed):
    store, draw, request = Memory(), random.Random(seed), random_request(seed)
    tolerance = solution_with(None, request).tolerance
    for _ in range(8):
        expansion = draw.choice([{}, {"order": draw.randrange(3)}, {"order": draw.randrange(5), "scheme": "recursive"}])
        expansion = expansion | {"tolerance": tolerance * draw.choice([0.5, 1, 30]), "engine": "pde"}
        asked = request | {"expansion": expansion, "outputs": {"attribution": True}}
        warm, cold = solution_with(store, asked), solution_with(None, asked)
        assert figures(warm) == pytest.approx(figures(cold), rel=1e-12, abs=1e-10)
        assert warm.attribution == pytest.approx(cold.attribution, rel=1e-12, abs=1e-10)
        if draw.random() < 0.3:
            del store.entries[draw.choice(sorted(store.entries))]


@pytest.mark.parametrize("expansion", [{}, {"order": 2}])
@pytest.mark.parametrize(
    ("route", "request_"),
    [
        ("price", EVERY_PRICE_INPUT),
        ("solve", EVERY_SOLVE_INPUT),
        ("price", forward(MERTON)),
        ("price", forward(HESTON, tolerance=0.1)),
    ],
    ids=["price", "solve", "jumps", "two factors"],
)
def test_whatever_changes_a_function_changes_its_key(route, request_, expansion):
    """A key that missed an input would hand back the function of the request before."""
    store, inert = Memory(), [("expansion", "tolerance"), ("model", "volatility", "times", 1)]
    before = solution_with(store, request_ | {"expansion": request_["expansion"] | expansion}, route)
    for path, changed in nudged(request_):
        changed["expansion"] |= expansion
        warm, cold = solution_with(store, changed, route), solution_with(None, changed, route)
        assert figures(warm) == pytest.approx(figures(cold), rel=1e-12, abs=1e-12), path
        assert cold.value != before.value or path in inert, path
