"""The engine finds its own domain, and says where a formula is undefined."""

import math

import pytest
from scipy.stats import norm

from core import NotConverged, Unsupported
from schemas import InvalidRequest
from tests.pde.grids import solved
from tests.reference.closed_forms import cir_survival
from tests.reference.pricing import STOCK, assert_honest, price


def normal_call(mean, deviation):
    return mean * norm.cdf(mean / deviation) + deviation * norm.pdf(mean / deviation)


def cir_bond(volatility, start):
    request = {"x0": start, "maturity": 5, "drift": "0.5*(0.04 - x)", "diffusion": f"{volatility}*sqrt(x)"}
    return request | {"discount": "x", "terminal": 1}, cir_survival(start, 0.5, 0.04, volatility, 5)


CALL = {"x0": 0, "maturity": 1, "diffusion": 1, "terminal": "max(x - 1, 0)"}

KNOWN = {
    "Feller's condition broken": cir_bond(0.6, 0.03),
    "a start on the bound": cir_bond(0.3, 0),
    "drift dominates": (CALL | {"drift": 50, "diffusion": 0.01, "terminal": "max(x - 50, 0)"}, normal_call(0, 0.01)),
    "fast mean reversion from afar": (
        {"x0": 5, "maturity": 3, "drift": "-8*x", "diffusion": 0.4, "terminal": "max(x, 0)"},
        normal_call(5 * math.exp(-24), 0.1),
    ),
    "no diffusion": (
        {"x0": 0.1, "maturity": 2, "drift": "x*(1 - x)", "diffusion": 0, "terminal": "x", "generator": "-0.1*v"},
        math.exp(-0.2) / (1 + 9 * math.exp(-2)),
    ),
    "a diffusion that vanishes near the start": (
        {
            "x0": 0.9,
            "maturity": 1,
            "diffusion": "sqrt(abs(x))",
            "terminal": "x",
            "generator": "-0.1*v",
            "domain": [[-40, 40]],
        },
        0.9 * math.exp(-0.1),
    ),
    "two bounds": (
        {"x0": 0.3, "maturity": 1, "diffusion": "sqrt(x*(1 - x))", "terminal": "x*(1 - x)"},
        0.21 * math.exp(-1),
    ),
    "a factor without noise": (
        {"x0": [0, 0], "maturity": 1, "drift": [0, "x[0]"], "diffusion": [[1], [0]], "terminal": "max(x[1], 0)"},
        normal_call(0, math.sqrt(1 / 3)),
    ),
    "a generator that acts as a drift": (CALL | {"x0": -2, "generator": "3*z"}, normal_call(0, 1)),
    "the same, found by probing": (CALL | {"x0": -2, "generator": "3*sqrt(z^2 + 1e-30)"}, normal_call(0, 1)),
    "such a drift away from a kink, with no diffusion": (
        CALL | {"x0": 1.01, "diffusion": "1e-9", "generator": "5e7*max(z, 0)"},
        0.06,
    ),
    "feedback that triples the diffusion": (CALL | {"x0": -4, "diffusion_feedback": 2}, normal_call(-5, 3)),
    "a pulse in time": (
        CALL | {"terminal": 0, "coupon": "10*exp(-((t - 0.37)/0.001)^2)"},
        0.01 * math.sqrt(math.pi),
    ),
    "a narrow peak": (
        CALL | {"terminal": "exp(-((x - 0.61)/0.004)^2/2)"},
        0.004 * math.sqrt(2 * math.pi) * norm.pdf(0.61, scale=math.hypot(1, 0.004)),
    ),
    "a box narrower than a cell": (
        CALL | {"terminal": "where(abs(x - 0.61) < 0.001, 1, 0)"},
        norm.cdf(0.611) - norm.cdf(0.609),
    ),
    "a corner": (
        {"x0": [0, 0], "maturity": 1, "diffusion": 1, "terminal": "where((x[0] > 0.3)*(x[1] < 0.1), 1, 0)"},
        norm.cdf(-0.3) * norm.cdf(0.1),
    ),
    "a formula undefined only far out": (CALL | {"x0": 6.2, "terminal": "exp(2*log(x))"}, 6.2**2 + 1),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_value_is_found_with_no_hint_of_the_domain(name):
    request, truth = KNOWN[name]
    assert_honest(solved(request, tolerance=1e-4 if isinstance(request["x0"], list) else 1e-5), truth, 1e-9)


@pytest.mark.parametrize(
    ("changes", "field", "place"),
    [
        ({"terminal": "log(x + 1)"}, "terminal", "t = 1, x = -1."),
        ({"discount": "sqrt(x + 2)"}, "discount", "x = -2."),
        ({"coupon": "log(0.5 - t)"}, "coupon", "t = 0.5"),
        ({"generator": {"fine": "v", "root": "sqrt(v - 0.5)"}}, "generator.root", "v = "),
        ({"drift_feedback": "log(v - 0.5)"}, "drift_feedback", "v = "),
    ],
)
def test_a_formula_that_is_undefined_where_it_matters_is_named_with_the_place(changes, field, place):
    with pytest.raises(InvalidRequest) as refusal:
        solved(CALL | changes)
    (error,) = refusal.value.errors
    assert error["field"] == field
    assert place in error["message"]


def test_a_peak_that_no_grid_would_see_is_refused():
    with pytest.raises(Unsupported, match="narrower"):
        solved(CALL | {"terminal": "exp(-((x - 0.61)/1e-6)^2)"})


def test_the_default_tolerance_follows_the_height_of_a_peak_that_lies_off_the_start():
    assert solved(CALL | {"terminal": "100*exp(-((x - 0.4)/0.03)^2)"})["tolerance"] == 1e-3
    peak = {"type": "formula", "payoff": "100*exp(-((s - 107)/0.5)^2)"}
    assert price(STOCK, [peak], 1)["tolerance"] == 1e-3


def test_a_state_that_overflows_is_refused():
    with pytest.raises(NotConverged, match="overflows"):
        solved({"x0": 1, "maturity": 30, "drift": "50*x", "diffusion": "0.2*x", "terminal": "x", "generator": "sin(v)"})
