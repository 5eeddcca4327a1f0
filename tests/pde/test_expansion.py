"""The orders of both schemes: what each leaves out, and which do not exist."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from core import NotConverged, Unsupported
from tests.pde.grids import solved, values_of
from tests.reference.pricing import assert_honest, claimed_error

QUADRATIC = {"x0": 0.3, "maturity": 1, "diffusion": 0.8, "terminal": "sin(x)", "generator": "z^2/2"}
FORWARD = {"x0": 100, "maturity": 5, "diffusion": "0.25*x", "terminal": "x - 85", "generator": "-0.2*max(v, 0)"}
BURGERS = {"x0": 0.5, "maturity": 0.5, "diffusion": 1, "terminal": "sin(x)", "drift_feedback": "v"}
LOUDER = {
    "x0": 0.5,
    "maturity": 0.5,
    "diffusion": 0.7,
    "terminal": "sin(x)",
    "diffusion_feedback": "0.2*v + 0.1*z",
    "drift_feedback": "0.3*z",
    "generator": "0.2*v*z",
}


def cole_hopf(epsilon):
    """The solution of QUADRATIC: log E[exp(ε·sin X)] / ε."""
    mean = quad(lambda w: math.expm1(epsilon * math.sin(0.3 + 0.8 * w)) * math.exp(-w * w / 2), -10, 10, epsabs=1e-14)
    return math.log1p(mean[0] / math.sqrt(2 * math.pi)) / epsilon


def power_of(gap, epsilon=0.2):
    return math.log2(abs(gap(epsilon) / gap(epsilon / 2)))


@pytest.mark.parametrize("scheme", ["series", "recursive"])
@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_the_remainder_after_order_k_shrinks_as_epsilon_to_the_k_plus_one(scheme, order):
    def remainder(epsilon):
        result = solved(QUADRATIC, scheme=scheme, order=order, epsilon=epsilon, tolerance=1e-9)
        gap = result["value"] - cole_hopf(epsilon)
        assert abs(gap) <= claimed_error(result) <= 2 * abs(gap)
        return gap

    assert power_of(remainder) == pytest.approx(order + 1, abs=0.15)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_with_a_kink_too_the_series_approaches_the_recursion_at_each_power(order):
    """Without the Dirac terms the power would stay at 3."""

    def remainder(epsilon):
        full = solved(FORWARD, epsilon=epsilon, tolerance=3e-8)["value"]
        return solved(FORWARD, order=order, epsilon=epsilon, tolerance=1e-7)["value"] - full

    assert power_of(remainder, 0.4) == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize("request_", [BURGERS, LOUDER], ids=["drift", "drift and diffusion"])
@pytest.mark.parametrize("order", [1, 2])
def test_on_coupled_problems_both_schemes_agree_to_the_order_in_v_and_z(request_, order):
    def both(epsilon):
        options = {"order": order, "epsilon": epsilon, "tolerance": 1e-9}
        series, recursion = (solved(request_, scheme=scheme, **options) for scheme in ("series", "recursive"))
        return np.array([series["value"] - recursion["value"], series["z"][0] - recursion["z"][0]])

    assert np.log2(np.abs(both(0.1) / both(0.05))) == pytest.approx(order + 1, abs=0.25)


def test_generator_and_feedback_each_have_their_own_epsilon():
    scaled = LOUDER | {"generator": "0.1*v*z", "drift_feedback": "0.075*z", "diffusion_feedback": "0.05*v + 0.025*z"}
    result = solved(LOUDER, order=3, epsilon={"generator": 0.5, "feedback": 0.25}, tolerance=1e-7)
    assert values_of(result) == pytest.approx(values_of(solved(scaled, order=3, tolerance=1e-7)), abs=2e-7)


def test_a_smooth_series_goes_on_through_growing_terms_until_it_meets_the_tolerance():
    request = {"x0": 1, "maturity": 2, "diffusion": 0.3, "terminal": "x^2", "generator": "-3*v"}
    result = solved(request, scheme="series", tolerance=1e-6)
    assert_honest(result, (1 + 0.09 * 2) * math.exp(-6))
    for k, order in enumerate(result["orders"][:15]):
        assert abs(order["value"] - 1.18 * (-6) ** k / math.factorial(k)) <= order["error"]


def test_a_term_that_vanishes_by_symmetry_is_not_convergence():
    request = {"x0": 0, "maturity": 1, "diffusion": 1, "terminal": "x", "generator": "0.5*sin(v) + 0.3*(z - 1)^2"}
    result = solved(request, order=2, tolerance=1e-6)
    assert np.abs(values_of(result)).max() < 1e-6
    assert not result["converged"]
    assert result["error"]["truncation"] == pytest.approx(abs(solved(request, tolerance=1e-6)["value"]), rel=0.3)


@pytest.mark.parametrize(("hazard", "order", "warned"), [(3, 1, True), (3, 2, True), (3, 6, False), (0.1, 1, False)])
def test_growing_terms_are_flagged_and_shrinking_ones_are_not(hazard, order, warned):
    request = {"x0": 1, "maturity": 1, "diffusion": 0.3, "terminal": "x^2", "generator": f"-{hazard}*v"}
    assert ("series_diverging" in [each["code"] for each in solved(request, order=order)["warnings"]]) == warned


def test_terms_that_have_not_yet_reached_the_start_are_counted_as_left_out():
    """The generator is a drift of 0.05, which carries the state to a strike fifty deviations away."""
    request = {"x0": 0, "maturity": 1, "diffusion": 0.0005, "terminal": "max(x - 0.025, 0)", "generator": "100*z"}
    result = solved(request, order=2, tolerance=1e-4)
    assert claimed_error(result) >= abs(result["value"] - 0.025) > 0.02


@pytest.mark.parametrize(
    ("changes", "order", "reason"),
    [
        ({}, 5, "stops at order 4"),
        ({"generator": "where(v > 1, 0.1, 0)"}, 4, "stops at order 3"),
        ({"generator": "0.1*(v > 1)*(z > 20)"}, 2, "stops at order 1"),
        ({"terminal": "x - 100"}, 4, "start lies on a kink"),
        ({"terminal": "1", "coupon": -0.5}, 3, "switches at one time"),
    ],
)
def test_an_order_that_does_not_exist_is_refused_with_what_would_work(changes, order, reason):
    with pytest.raises(Unsupported, match=rf"{reason}.*recursive"):
        solved(FORWARD | changes, order=order)
    assert len(solved(FORWARD | changes, order=order, scheme="recursive")["orders"]) == order + 1


def test_a_kinked_series_that_runs_out_of_orders_is_refused_with_its_terms():
    with pytest.raises(NotConverged, match="recursive") as refusal:
        solved(FORWARD, scheme="series", tolerance=1e-4)
    assert [order.value for order in refusal.value.orders][:1] == pytest.approx([15])
    assert len(refusal.value.orders) == 5


def test_a_blow_up_is_refused_with_the_finite_orders():
    with pytest.raises(NotConverged, match="blows up") as refusal:
        solved({"x0": 1, "maturity": 2, "diffusion": 0.2, "terminal": 1, "generator": "v^2"})
    assert [order.value for order in refusal.value.orders][:2] == pytest.approx([1, 2], abs=1e-4)
