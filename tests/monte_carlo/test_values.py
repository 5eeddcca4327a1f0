"""Values against closed forms, the literature and finite differences."""

import math

import pytest
from scipy.special import ndtr

from core import Unsupported
from tests.engines.asking import ask, terms
from tests.monte_carlo.problems import (
    CALL_SPREAD,
    CALL_SPREAD_VALUE,
    DEFAULT_RISK,
    GEOMETRIC_BASKET,
    GEOMETRIC_BASKET_VALUE,
    assert_covers,
    geometric_pair,
    sample,
    vasicek_bond,
)
from tests.reference.pricing import answer, claimed_error, default_risk, leg, price_request

BROWNIAN = {"x0": 0, "dimension": 100, "diffusion": "sqrt(2)"}
DIFFERENTIAL_RATES = DEFAULT_RISK | {
    "maturity": 0.5,
    "drift": "0.04*x",
    "discount": 0.04,
    "terminal": "max(max(x) - 120, 0) - 2*max(max(x) - 150, 0)",
    "generator": "0.02*max(sum(z)/0.2 - v, 0)",
}
ALLEN_CAHN = BROWNIAN | {"maturity": 0.3, "terminal": "1/(2 + 0.4*sum(x^2))", "generator": "v - v^3"}
QUADRATIC_IN_Z = BROWNIAN | {"maturity": 1, "terminal": "log((1 + sum(x^2))/2)", "generator": "-sum(z^2)/2"}


def assert_orders(result, values, zs=(), z_within=0.0):
    for order, value in zip(result["orders"], values, strict=True):
        assert order["error"] <= result["tolerance"]
        assert order["value"] == pytest.approx(value, abs=2 * order["error"] + 1e-7)
    for order, z in zip(result["orders"], zs, strict=False):
        assert order["z"][0] == pytest.approx(z, abs=z_within)


@pytest.mark.parametrize(
    ("request_", "tolerance", "truth", "accuracy"),
    [
        pytest.param(DEFAULT_RISK, 0.06, 57.3, 0.02, id="default risk, as published by E, Han and Jentzen"),
        pytest.param(DIFFERENTIAL_RATES, 0.08, 21.172, 0.004, id="differential rates, between primal and dual bounds"),
        pytest.param(ALLEN_CAHN, 1e-4, 0.052781, 2e-5, id="Allen-Cahn, by the radial PDE"),
        pytest.param(QUADRATIC_IN_Z, 0.002, 4.590161725, 1e-8, id="quadratic in Z, by the Cole-Hopf transform"),
        pytest.param(GEOMETRIC_BASKET, 0.03, GEOMETRIC_BASKET_VALUE, 1e-6, id="a geometric basket"),
    ],
)
def test_many_factors_go_to_sampling_and_meet_the_tolerance(request_, tolerance, truth, accuracy):
    result = answer("solve", request_ | {"expansion": {"tolerance": tolerance}})

    assert result["engine"] == "monte_carlo"
    assert_covers(result, truth, accuracy)


def test_the_series_of_the_call_spread_matches_quadrature():
    result = sample(CALL_SPREAD, 0.005, order=2, risk_premium="perturbed")

    assert_orders(result, [2.78628973, 0.1825324, -0.01103055], [-0.002079, 0.605972], z_within=0.025)
    assert abs(result["value"] - CALL_SPREAD_VALUE) <= 2 * claimed_error(result)


def test_theta_belongs_to_the_linear_part():
    request = {"x0": 100, "maturity": 0.25, "drift": "0.05*x", "diffusion": "0.2*x", "discount": 0.01, "theta": 0.2}
    request |= {"terminal": "max(x-95, 0) - 2*max(x-105, 0)", "generator": "0.05*max(z/0.2 - v, 0)"}

    assert_orders(sample(request, 0.005, order=1), [2.76485428, 0.19692629], [0.84065, -0.28545], z_within=0.025)


def test_the_series_of_burgers_equation_matches_its_closed_form():
    request = {"x0": 0.5, "maturity": 0.5, "diffusion": 1.0, "drift_feedback": "v", "terminal": "sin(x)"}
    result = sample(request | {"outputs": {"attribution": True}}, 0.002, order=2)

    assert_orders(result, [0.3733769849, 0.1004090379, 0.01654186443])
    assert result["attribution"]["feedback"] == pytest.approx(sum(terms(result)[1:]))


def test_a_travelling_wave_with_feedback_is_solved_in_twenty_factors():
    """v = logistic(t + mean x) solves this system, and is ½ at the start."""
    request = {"x0": 0, "dimension": 20, "maturity": 0.3, "diffusion": math.sqrt(20), "drift_feedback": "v - 1.5"}

    assert_covers(sample(request | {"terminal": "1/(1 + exp(-T - mean(x)))"}, 0.002), 0.5)


@pytest.mark.parametrize(
    "request_",
    [
        {"x0": 100, "diffusion": "0.2*x", "terminal": "max(x - 100, 0)/5", "diffusion_feedback": "0.5*z"},
        {
            "x0": [0.5, 0.2],
            "diffusion": [[1, 0], [0.3, 0.8]],
            "theta": [0.2, 0.1],
            "terminal": "sin(x[0] + x[1])",
            "generator": "0.2*v^2",
            "drift_feedback": ["0.3*z[1]", 0],
            "diffusion_feedback": [["0.3*v", "0.1*z[0]"], [0, "0.1*z[1]"]],
        },
    ],
    ids=["a kinked payoff", "two factors"],
)
def test_feedback_into_the_diffusion_gives_the_series_of_the_grid(request_):
    request = request_ | {"maturity": 0.5}
    grid = ask("pde", request, order=2, tolerance=1e-4)

    assert_orders(sample(request, 0.003, order=2), terms(grid), [o["z"][0] for o in grid["orders"]], z_within=0.015)


def test_the_recursion_gives_the_iterates_and_counts_the_rest():
    """For V′ = −V², the iterates from V(T) = 1 are 1, 1 + T and 1 + T + T² + T³/3, and the solution 1/(1 − T)."""
    request = {"x0": 0, "dimension": 4, "diffusion": 1, "maturity": 0.25, "terminal": 1, "generator": "v^2"}
    recursive, series = (sample(request, 5e-4, order=2, scheme=scheme) for scheme in ("recursive", "series"))

    assert_orders(recursive, [1, 0.25, 0.25**2 + 0.25**3 / 3])
    assert_orders(series, [1, 0.25, 0.25**2])
    for result in (recursive, series):
        assert 0.9 <= result["error"]["truncation"] / (4 / 3 - result["value"]) <= 3


def test_a_system_settles_only_when_all_its_equations_have():
    """In a rotation, every other term of each equation vanishes."""
    request = {"x0": 0, "dimension": 4, "diffusion": 1, "maturity": 1, "terminal": ["cos(mean(x))", 0]}
    cosine, sine = sample(request | {"generator": ["v[1]", "-v[0]"]}, 0.01)["components"]

    assert_covers(cosine, math.exp(-1 / 8) * math.cos(1))
    assert_covers(sine, -math.exp(-1 / 8) * math.sin(1))


def test_a_strong_generator_is_damped_and_keeps_its_first_orders():
    """A long call loses the share exp(−(1 − R)λT) to default."""
    model = {"type": "multi_asset", "spots": [100] * 4, "volatilities": [0.2] * 4, "correlation": 0.5, "rate": 0}
    request = price_request(
        model, [leg("call", 100, underlying=2)], 10, default_risk(0.5), outputs={"attribution": True}
    )
    clean = 100 * (2 * ndtr(0.1 * math.sqrt(10)) - 1)
    result = sample(request, 0.05)

    assert_covers(result, clean * math.exp(-3))
    assert [warning["code"] for warning in result["warnings"]] == ["orders_merged"]
    for order, share in zip(result["orders"], (1, -3, math.exp(-3) + 2), strict=True):
        assert order["value"] == pytest.approx(share * clean, abs=2 * order["error"])
    assert result["attribution"]["cva"] == pytest.approx(sum(terms(result)[1:]))


def test_a_discount_that_moves_is_stepped_to_the_tolerance():
    request, bond = vasicek_bond(5)
    result = sample(request, 1e-4)

    assert_covers(result, bond)
    assert result["delta"] == pytest.approx([-bond * (1 - math.exp(-1.5)) / 0.3 / 5] * 5, rel=2e-3)


def test_a_root_needs_no_domain():
    """The mean of a square-root process, with Feller's condition broken."""
    request = {"x0": 0.02, "dimension": 4, "maturity": 1, "drift": "0.04 - x", "diffusion": "0.4*sqrt(x)"}

    assert_covers(sample(request | {"terminal": "mean(x)"}, 1e-3), 0.04 - 0.02 * math.exp(-1))


@pytest.mark.parametrize(
    ("model", "maturity", "truth"),
    [
        ({"type": "cev", "volatility": 2, "elasticity": 0.5, "rate": 0.05, "dividend_yield": 0.1}, 1.2, 5.53356595),
        (
            {"type": "heston", "rate": 0.01, "dividend_yield": 0.02, "variance": 0.04, "mean_reversion": 4}
            | {"long_run_variance": 0.25, "volatility_of_variance": 1, "correlation": -0.5},
            1,
            16.07015492,
        ),
    ],
    ids=["cev, as documented by PyFENG", "heston, by Lewis's integral"],
)
def test_models_with_no_known_law_count_the_bias_of_their_steps(model, maturity, truth):
    request = price_request(model | {"spot": 100}, [leg("call", 100)], maturity)

    assert_covers(sample(request, 0.06 * truth), truth)


def test_a_coupon_and_a_reverting_normal_factor_have_their_closed_form():
    request = {"x0": 1, "dimension": 4, "maturity": 2, "drift": "-x", "diffusion": 0.5, "terminal": 0}
    result = sample(request | {"coupon": "mean(x^2)"}, 0.003)
    decayed = (1 - math.exp(-4)) / 2

    assert_covers(result, decayed + 0.125 * (2 - decayed))
    assert result["delta"] == pytest.approx([2 * decayed / 4] * 4, abs=0.005)


def test_a_call_on_the_larger_of_two_assets_matches_stulz():
    model = {"type": "multi_asset", "spots": [100, 105], "volatilities": [0.11, 0.16], "correlation": 0.63}
    model |= {"dividend_yields": [0.06, 0.09], "rate": 0.05}

    assert_covers(sample(price_request(model, [leg("call", 98, underlying="max")], 0.5), 0.005), 8.0701, 2e-4)


def test_each_asset_keeps_its_own_curves():
    yields = [{"times": [1, 3], "values": [0.01 * i, 0.05 - 0.01 * i]} for i in range(4)]
    volatilities = [{"times": [0.5 + 0.3 * i, 3], "values": [0.1 + 0.05 * i, 0.2]} for i in range(4)]
    model = {"type": "multi_asset", "spots": [100, 90, 80, 70], "correlation": 0.3, "rate": 0.02}
    model |= {"volatilities": volatilities, "dividend_yields": yields}
    legs = [leg("forward", 50, i + 1, underlying=i, maturity=1 + 0.25 * i) for i in range(4)]
    deltas = [(i + 1) * math.exp(-0.01 * i - (0.05 - 0.01 * i) * 0.25 * i) for i in range(4)]
    cash = sum(50 * (i + 1) * math.exp(-0.02 * (1 + 0.25 * i)) for i in range(4))
    result = sample(price_request(model, legs), 0.2)

    assert_covers(result, sum(delta * spot for delta, spot in zip(deltas, model["spots"], strict=True)) - cash)
    assert result["delta"] == pytest.approx(deltas, rel=2e-3)


CREDIT = {"counterparty": {"hazard_rate": 0.08, "recovery": 0.4}, "own": {"hazard_rate": 0.02, "recovery": 0.4}}
BOOK = [leg("forward", 100), leg("put", 95, -1, maturity=0.75), {"type": "cash", "amount": 5, "maturity": 1.5}]


@pytest.mark.parametrize(
    ("legs", "adjustments", "correlation", "expansion"),
    [
        (BOOK, {"credit": CREDIT, "funding": {"borrowing_spread": 0.02}}, 0.4, {}),
        (BOOK, {"credit": CREDIT, "collateral": {"counterparty_threshold": 5, "own_threshold": None}}, 1, {}),
        (BOOK, {"credit": CREDIT | {"close_out": "risk_free"}}, -0.1, {"linear_spread": 0.03}),
        (BOOK, {"differential_rates": {"borrowing_rate": 0.05}}, 0.4, {}),
        ([leg("digital_call", 100, 20, maturity=1), leg("call", 110, -1)], {"credit": CREDIT}, 0.4, {}),
    ],
    ids=[
        "credit and funding",
        "collateral at a correlation of 1",
        "the clean value",
        "differential rates",
        "a digital",
    ],
)
def test_a_basket_with_dates_and_curves_matches_its_one_factor_reduction(legs, adjustments, correlation, expansion):
    many, one = geometric_pair(6, legs, adjustments, correlation, outputs={"attribution": True})
    result, grid = sample(many, 0.08, **expansion), ask("pde", one, tolerance=1e-4, **expansion)

    assert_covers(result, grid["value"], 1e-4)
    assert sum(result["delta"]) == pytest.approx(grid["delta"][0], abs=0.025)
    assert result["attribution"] == pytest.approx(grid["attribution"], abs=0.08)
    assert sum(result["attribution"].values()) == pytest.approx(sum(terms(result)[1:]))


def test_differential_rates_hold_at_zero_volatility():
    model = {"type": "multi_asset", "spots": [100, 90, 80, 70], "volatilities": [0] * 4, "correlation": 0, "rate": 0.02}
    request = price_request(
        model, [leg("call", 90, underlying="max")], 1, {"differential_rates": {"borrowing_rate": 0.06}}
    )

    assert_covers(sample(request, 0.05), 100 - 90 * math.exp(-0.06))
    # Only the borrowing rate carries the forward past this strike, and no path would show it.
    request["contract"]["legs"][0]["strike"] = 104
    with pytest.raises(Unsupported, match="past a kink"):
        sample(request, 0.05)
