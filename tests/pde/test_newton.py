"""Newton's iteration: its steps, when it takes over, and what it still refuses."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from core import NotConverged, Unsupported
from tests.pde.grids import Memory, solution_with, solved, values_of
from tests.reference.closed_forms import black_scholes
from tests.reference.pricing import STOCK, answer, assert_honest, default_risk, leg, price, price_request

FLAT = {"x0": 0, "diffusion": 1}


def ode(rate, start, time):
    return solve_ivp(lambda _, v: rate(v), (0, time), start, method="DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


def test_each_order_is_the_step_to_the_solution_of_the_linearised_problem():
    def linearised(v):
        """Every iterate at once, for g = −v²."""
        return np.append(0.0, v[:-1] ** 2 - 2 * v[:-1] * v[1:])

    result = solved(
        FLAT | {"maturity": 2, "terminal": 1, "generator": "-v^2"}, scheme="newton", order=4, tolerance=1e-8
    )

    assert values_of(result).cumsum() == pytest.approx(ode(linearised, np.ones(5), 2), abs=2e-8)
    gaps = np.abs(values_of(result).cumsum() - 1 / 3)
    assert (gaps[2:4] < gaps[1:3] ** 2).all()


@pytest.mark.parametrize(
    ("generator", "rate", "start", "maturity"),
    [
        ("v - v^3", lambda v: v - v**3, 0.01, 40),
        ("v - v^3", lambda v: v - v**3, 3, 4),
        ("3*v*(1 - v)", lambda v: 3 * v * (1 - v), 0.01, 10),
        ("1 - 3*sqrt(v)", lambda v: 1 - 3 * np.sqrt(v), 4, 3),
    ],
)
def test_it_takes_over_where_the_recursion_fails(generator, rate, start, maturity):
    result = solved(FLAT | {"maturity": maturity, "terminal": start, "generator": generator})

    assert (result["scheme"], codes(result)) == ("newton", ["scheme_changed"])
    assert_honest(result, ode(rate, [start], maturity)[0], 1e-10)


def test_time_is_split_where_a_whole_step_would_end_at_another_fixed_point():
    result = solved(FLAT | {"maturity": 5, "terminal": 0.1, "generator": "20*sin(v)"}, scheme="newton", tolerance=1e-4)

    assert_honest(result, math.pi, 1e-12)


def test_a_system_keeps_each_equation_s_own_slope():
    request = FLAT | {"maturity": 4, "terminal": [0.5, 1], "generator": ["v[0] - v[0]^3", "v[0] - 8*v[1]"]}
    truths = ode(lambda v: [v[0] - v[0] ** 3, v[0] - 8 * v[1]], [0.5, 1], 4)

    for result, truth in zip(answer("solve/system", request)["components"], truths, strict=True):
        assert_honest(result, truth)


@pytest.mark.parametrize(("volatility", "maturity", "strike"), [(0, 1, 103), (0.003, 10, 140), (0.02, 30, 300)])
def test_a_call_is_replicated_at_the_borrowing_rate_at_any_volatility(volatility, maturity, strike):
    model = STOCK | {"volatility": volatility}
    result = price(model, [leg("call", strike)], maturity, {"differential_rates": {"borrowing_rate": 0.06}})

    assert_honest(result, black_scholes(model | {"rate": 0.06}, "call", strike, maturity))


def test_both_iterations_reach_the_same_figures():
    adjustments = default_risk(0.3) | {"differential_rates": {"borrowing_rate": 0.05, "side": "holder"}}
    picard, newton = (
        price(STOCK, [leg("forward", 110)], 5, adjustments, {"attribution": True}, scheme=scheme, tolerance=1e-4)
        for scheme in ("recursive", "newton")
    )

    assert len(newton["orders"]) < len(picard["orders"])
    assert newton["value"] == pytest.approx(picard["value"], abs=2e-4)
    for name in ("delta", "gamma", "attribution"):
        assert newton[name] == pytest.approx(picard[name], rel=1e-3)


def test_a_higher_order_starts_from_the_stored_iterate():
    store, flags = Memory(), []
    for order in (1, 2, 2):
        expansion = {"order": order, "scheme": "newton", "tolerance": 0.01}
        solution = solution_with(
            store, price_request(STOCK, [leg("call", 100)], 2, default_risk(0.05), expansion=expansion)
        )
        flags.append([each.cached for each in solution.orders])

    assert flags == [[False, False], [True, True, False], [True, True, True]]


@pytest.mark.parametrize(("generator", "maturity"), [("v^2", 1.01), ("v^3", 2), ("exp(v)", 1), ("1 + v^2", 1)])
@pytest.mark.parametrize("scheme", [None, "newton"])
def test_a_blow_up_is_still_refused(generator, maturity, scheme):
    with pytest.raises(NotConverged, match="blows up"):
        solved(FLAT | {"maturity": maturity, "terminal": 1, "generator": generator}, scheme=scheme)


def test_a_scheme_that_was_asked_for_is_never_changed():
    request = FLAT | {"maturity": 4, "terminal": 0.5, "generator": "v - v^3"}
    with pytest.raises(NotConverged, match="recursion"):
        solved(request, scheme="recursive")
    with pytest.raises(Unsupported, match=r'no scheme "newton"\. Use the engine pde'):
        solved(request, scheme="newton", engine="analytic")
