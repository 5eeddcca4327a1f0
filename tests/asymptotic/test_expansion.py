"""The terms in δ and ε against closed forms, and against the grid at small volatility."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from core import NotConverged, Unsupported, solve
from schemas import InvalidRequest, SolveRequest, validated
from tests.engines.asking import Shelf, ask, assert_error_fits, assert_terms
from tests.reference.closed_forms import black_scholes, cir_survival
from tests.reference.pricing import STOCK, assert_honest, default_risk, leg, price_request

SQUARE = {"x0": 1, "maturity": 1, "diffusion": "0.05*x", "terminal": "x^2"}
COUPLED = {
    "x0": [1, 2],
    "maturity": 1,
    "diffusion": [[0.05, 0], ["0.02*x[0]", "0.03*sqrt(x[1])"]],
    "drift_feedback": ["0.1*v", "z[0]"],
    "diffusion_feedback": [[0, "0.01*v"], ["0.1*z[1]", 0]],
    "discount": "0.05*x[0]",
    "terminal": "sin(x[0])*log(x[1])",
    "generator": "0.1*cos(v) - 0.2*z[1]",
}


def test_each_term_in_delta_is_that_of_the_closed_form():
    """With g = a·z and Φ = x², V = exp(δ²σ² + 2εδaσ) and Z = 2δσV."""
    sigma, induced = 0.05, 2 * 0.3 * 0.05

    result = ask("asymptotic", SQUARE | {"generator": "0.3*z"}, order=2, tolerance=1e-10)

    expected = np.array([[1, 0, sigma**2], [0, induced, 0], [0, 0, induced**2 / 2]])
    assert [order["by_volatility_order"] for order in result["orders"]] == pytest.approx(expected, abs=1e-10)
    assert [order["z"][0] for order in result["orders"]] == pytest.approx(
        [2 * sigma, 2 * sigma * induced, 0], abs=1e-10
    )
    assert all(math.fsum(order["by_volatility_order"]) == order["value"] for order in result["orders"])
    assert (result["delta"], result["gamma"]) == (pytest.approx([2 * expected.sum()]),) * 2
    assert_terms(result, [math.exp(sigma**2) * induced**k / math.factorial(k) for k in range(3)])
    assert_error_fits(result, math.exp(sigma**2 + induced))


def test_the_remainder_shrinks_as_delta_cubed_and_the_error_counts_it():
    """With theta, V = exp(σ² − 2θσ) has terms of every order in δ."""
    remainders = []
    for sigma in (0.04, 0.02, 0.01):
        result = ask("asymptotic", SQUARE | {"diffusion": f"{sigma}*x", "theta": 0.5}, order=0, tolerance=1e-10)
        solution = math.exp(sigma**2 - sigma)
        assert_error_fits(result, solution)
        assert not result["converged"]
        remainders.append(result["value"] - solution)

    assert np.divide(remainders[:-1], remainders[1:]) == pytest.approx(8, rel=0.03)


@pytest.mark.parametrize("dimension", [1, 4, 60])
def test_a_bond_on_the_mean_of_many_rates(dimension):
    """The integrated rate is normal, so the bond is exp(−mean + δ²·variance/2)."""
    duration = (1 - math.exp(-1.5)) / 0.3
    variance = 0.02**2 / 0.09 * (5 - 2 * duration + (1 - math.exp(-3)) / 0.6) / dimension
    leading = math.exp(-0.2 + 0.02 * duration)
    request = {"x0": 0.02, "dimension": dimension, "maturity": 5, "drift": "0.3*(0.04 - x)", "diffusion": 0.02}

    result = ask("asymptotic", request | {"discount": "mean(x)", "terminal": 1}, order=0, tolerance=1e-10)

    assert result["orders"][0]["by_volatility_order"] == pytest.approx([leading, 0, leading * variance / 2], abs=1e-10)
    assert result["z"] == pytest.approx([-0.02 * duration * leading / dimension] * dimension, abs=1e-10)
    assert_error_fits(result, leading * math.exp(variance / 2))


def test_a_square_root_diffusion_may_touch_its_bound():
    request = {"x0": 0.04, "maturity": 5, "drift": "0.5*(0.05 - x)", "diffusion": "0.1*sqrt(x)", "domain": [[0, None]]}

    result = ask("asymptotic", request | {"discount": "x", "terminal": 1}, order=0, tolerance=1e-8)

    assert_error_fits(result, cir_survival(0.04, 0.5, 0.05, 0.1, 5))


@pytest.mark.parametrize("dimension", [1, 30])
def test_a_quadratic_generator_has_orders_that_begin_past_delta_squared(dimension):
    """V = log E[exp Φ], and Φ reads one normal variable. Order k is a cumulant, and begins at δ²ᵏ."""
    points, weights = np.polynomial.hermite_e.hermegauss(40)
    payoffs, weights = np.sin(0.1 * math.sqrt(dimension) + 0.1 * points), weights / weights.sum()
    mean = weights @ payoffs
    request = {"x0": 0.1, "dimension": dimension, "maturity": 1, "diffusion": 0.1}
    request |= {"terminal": f"sin(sum(x)/sqrt({dimension}))", "generator": "sum(z^2)/2"}

    result = ask("asymptotic", request, order=3, tolerance=1e-8)

    second, third, fourth = (weights @ (payoffs - mean) ** n for n in (2, 3, 4))
    assert_terms(result, [mean, second / 2, third / 6, (fourth - 3 * second**2) / 24])
    assert_error_fits(result, math.log(weights @ np.exp(payoffs)))


@pytest.mark.parametrize("scheme", ["series", "recursive"])
def test_a_coupled_system_agrees_with_the_grid_order_by_order(scheme):
    result, grid = (ask(engine, COUPLED, order=2, scheme=scheme, tolerance=1e-6) for engine in ("asymptotic", "pde"))

    for ours, theirs in zip(result["orders"], grid["orders"], strict=True):
        assert abs(ours["value"] - theirs["value"]) <= ours["error"] + theirs["error"] < 1e-4
        assert ours["z"] == pytest.approx(theirs["z"], abs=1e-4)
    assert result["delta"] == pytest.approx(grid["delta"], abs=1e-4)


def test_drift_feedback_to_a_high_order_gives_the_inviscid_burgers_series():
    """At δ = 0, v = Φ(x + εvT): for Φ = x² and x = 1 its terms are Catalan numbers times Tᵏ."""
    result = ask("asymptotic", SQUARE | {"maturity": 0.1, "drift_feedback": "v"}, order=5, tolerance=1e-9)

    leading = [order["by_volatility_order"][0] for order in result["orders"]]
    assert leading == pytest.approx(np.array([1, 2, 5, 14, 42, 132]) * 0.1 ** np.arange(6), abs=1e-9)


@pytest.mark.parametrize("scheme", ["series", "recursive"])
def test_an_automatic_order_reaches_the_exact_price_at_zero_volatility(scheme):
    rates = {"differential_rates": {"borrowing_rate": 0.06}}
    request = price_request(STOCK | {"volatility": 0}, [leg("forward", 90)], 1, rates)

    assert_honest(ask("asymptotic", request, scheme=scheme, tolerance=1e-6), 100 - 90 * math.exp(-0.06))


def test_curves_dates_attribution_and_ladder():
    model = STOCK | {"volatility": {"times": [0.5, 1], "values": [0.05, 0.08]}, "rate": 0}
    legs = [leg("forward", 30), {"type": "formula", "payoff": "s^2/100", "maturity": 0.4}]
    request = price_request(model, legs, 1, default_risk(0.05), outputs={"attribution": True, "spots": [120]})

    result = ask("asymptotic", request, order=1, tolerance=1e-8)

    growth = 1 + 0.05**2 * 0.4
    assert result["attribution"] == pytest.approx({"cva": -0.03 * (70 + 0.4 * 100 * growth)})
    assert result["ladder"][0]["value"] == pytest.approx(0.97 * 90 + (1 - 0.012) * 144 * growth)


def test_a_system_couples_through_its_generators():
    request = SQUARE | {"terminal": ["x^2", "0.5*x^2"], "generator": ["0.3*(v[1] - v[0])", "0.1*(v[0] - v[1])"]}
    mean, gap = 0.625 * math.exp(0.05**2), 0.5 * math.exp(0.05**2 - 0.4)

    first, second = ask("asymptotic", request, order=2, tolerance=1e-7)["components"]

    assert_error_fits(first, mean + 0.75 * gap)
    assert_error_fits(second, mean - 0.25 * gap)


def test_a_stored_answer_is_the_same_answer():
    resolved = validated(
        SolveRequest, SQUARE | {"generator": "v^2", "expansion": {"engine": "asymptotic", "order": 1}}
    ).resolve()
    store = Shelf()

    cold, warm = (solve(resolved.problem, resolved.expansion, store) for _ in range(2))

    assert warm == replace(cold, orders=tuple(replace(order, cached=True) for order in cold.orders)) != cold


def test_a_kink_out_of_reach_is_allowed_and_its_tail_is_counted():
    call = price_request(STOCK | {"volatility": 0.05}, [leg("call", 70)], 1, default_risk(0.05))
    digital = SQUARE | {"diffusion": 0.2, "terminal": "x > 0"}

    clean = black_scholes(STOCK | {"volatility": 0.05}, "call", 70, 1)
    assert_error_fits(ask("asymptotic", call, order=2, tolerance=1e-8), clean * math.exp(-0.03))
    assert_error_fits(ask("asymptotic", digital, order=0, tolerance=1e-7), norm.cdf(5))


@pytest.mark.parametrize("distance", [0.3, 0.75])
def test_a_smooth_step_that_no_derivative_on_the_path_shows_is_counted(distance):
    request = SQUARE | {"diffusion": 0.2, "terminal": f"ncdf((x - {1 + distance})/0.01)"}

    result = ask("asymptotic", request, order=0, tolerance=1e-9)

    assert_error_fits(result, norm.sf(distance / math.hypot(0.2, 0.01)))


@pytest.mark.parametrize(
    "change",
    [
        {"terminal": "max(x - 1.1, 0)"},
        {"terminal": "x - 0.9", "generator": "-0.1*max(v, 0)"},
        {"generator": "max(z/0.05 - v, 0)"},
        {"diffusion": 0, "coupon": -2, "generator": "-0.1*max(v, 0)"},
        {"diffusion": 0.001, "terminal": "max(x - 1.04, 0)", "generator": "60*max(z, 0)"},
        {"diffusion": 0.4, "domain": [[0, None]]},
        {"dimension": 2, "terminal": "min(x)"},
    ],
)
def test_a_kink_within_reach_is_refused(change):
    with pytest.raises(Unsupported, match=r"within reach of the path\. Use the engine pde"):
        ask("asymptotic", SQUARE | change, order=1)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"x0": 0, "drift": 1, "diffusion": "sqrt(x)"}, "diffusion is not smooth"),
        ({"diffusion": 0.5, "terminal": "log(x)"}, "undefined"),
        ({"diffusion": 0.4, "terminal": "tanh(3*(x - 1.3))", "drift_feedback": "0.3*z"}, "volatility is too high"),
        ({"drift": "-500*x"}, "too stiff"),
        ({"dimension": 40, "terminal": "sum(x)", "drift_feedback": "v"}, "dimension is too high"),
    ],
)
def test_other_refusals_give_the_reason(change, reason):
    with pytest.raises(Unsupported, match=reason):
        ask("asymptotic", SQUARE | change, order=2)


def test_an_undefined_formula_is_named_and_a_blow_up_is_refused():
    with pytest.raises(InvalidRequest) as refusal:
        ask("asymptotic", SQUARE | {"generator": "log(v - 2)"}, order=1)
    with pytest.raises(NotConverged):
        ask("asymptotic", SQUARE | {"maturity": 3, "generator": "v^2"})

    assert [error["field"] for error in refusal.value.errors] == ["generator"]
