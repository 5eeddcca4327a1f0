"""The rate at which the grid's error falls, against closed forms and manufactured solutions."""

import math

import numpy as np
import pytest

from core.engines.pde.schemes import NEWTON, PICARD
from tests.pde.grids import hierarchy_of, solved, values_by_level
from tests.reference import closed_forms
from tests.reference.pricing import STOCK, assert_honest, claimed_error, leg, price_request


def manufactured(dimension, coupled=False):
    """v = exp(−t/2)·sin(Σx), with correlated noise, mean reversion, a varying discount and a generator in V and Z."""
    rows = np.linalg.cholesky(0.4 + 0.6 * np.eye(dimension)) * 0.5
    loadings = rows.sum(axis=0)
    v, slope = "exp(-t/2)*sin(sum(x))", "exp(-t/2)*cos(sum(x))"
    feedback = f"0.3*{v}*{dimension}*{slope}" if coupled else "0"
    linear = f"-{v}/2 + sum(0.2 - 0.5*x)*{slope} - {loadings @ loadings / 2}*{v} - 0.1*cos(x[0])*{v}"
    request = {
        "x0": [0.3, -0.1, 0.4][:dimension],
        "maturity": 0.5,
        "drift": "0.2 - 0.5*x",
        "diffusion": rows.tolist(),
        "discount": "0.1*cos(x[0])",
        "terminal": v,
        "generator": "0.3*v^2 + 0.2*sin(z[0])",
        "coupon": f"-({linear} + {feedback} + 0.3*({v})^2 + 0.2*sin({loadings[0]}*{slope}))",
    }
    return request | ({"drift_feedback": "0.3*v"} if coupled else {}), math.sin(sum(request["x0"]))


def rates(errors):
    """For levels that double."""
    return np.log2(np.abs(errors[:-1] / errors[1:]))


@pytest.mark.parametrize("kind", ["call", "digital_put"])
def test_the_error_falls_as_the_square_of_the_cell_and_as_the_fourth_power_once_extrapolated(kind):
    hierarchy = hierarchy_of(price_request(STOCK, [leg(kind, 113)], 1), "price")
    truths = [closed_forms.black_scholes(STOCK | {"spot": spot}, kind, 113, 1) for spot in hierarchy.points[:, 0]]
    errors = values_by_level(hierarchy, (2, 4, 8, 16), 0) - truths
    assert rates(np.abs(errors).max(axis=1)) == pytest.approx(2, abs=0.05)
    assert rates(np.abs(errors[1:] + np.diff(errors, axis=0) / 3).max(axis=1)).min() > 3.3


def test_the_error_does_not_depend_on_where_in_its_cell_a_strike_falls():
    def error(strike):
        # The outer strikes hold the grid still.
        legs = [leg("digital_call", strike), *[leg("call", 100 + k, 1e-9) for k in (-3, -2, -1)]]
        value = values_by_level(hierarchy_of(price_request(STOCK, legs, 1), "price"), (4,), 0)[0, 0]
        return value - closed_forms.black_scholes(STOCK, "digital_call", strike, 1)

    strikes = np.linspace(110, 113, 13)
    errors = np.array([error(strike) for strike in strikes.tolist()])
    noise = errors - np.polyval(np.polyfit(strikes, errors, 2), strikes)
    assert np.abs(noise).max() < 2e-3 * np.abs(errors).max()


@pytest.mark.parametrize("scheme", [PICARD, NEWTON], ids=["picard", "newton"])
@pytest.mark.parametrize(
    ("dimension", "coupled", "levels"),
    [(1, False, (2, 4, 8)), (1, True, (2, 4, 8)), (2, False, (2, 4, 8)), (2, True, (2, 4)), (3, False, (2, 4))],
)
def test_a_manufactured_solution_is_approached_at_second_order(dimension, coupled, levels, scheme):
    request, truth = manufactured(dimension, coupled)
    errors = values_by_level(hierarchy_of(request), levels, 7, scheme)[:, 0] - truth
    assert rates(errors) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(("dimension", "tolerance"), [(1, 1e-8), (2, 1e-5), (3, 1e-3)])
def test_a_manufactured_solution_is_met_with_its_derivatives(dimension, tolerance):
    request, truth = manufactured(dimension)
    result = solved(request, tolerance=tolerance)
    assert_honest(result, truth)
    assert result["delta"] == pytest.approx([math.cos(sum(request["x0"]))] * dimension, abs=10 * tolerance)
    assert result["gamma"] == pytest.approx([-truth] * dimension, abs=100 * tolerance)
    assert result["z"] == pytest.approx(np.array(result["delta"]) @ request["diffusion"], abs=1e-12)


def test_the_tolerance_drives_the_grid():
    request, truth = manufactured(1)
    loose, middling, tight = (solved(request, tolerance=tolerance) for tolerance in (1e-3, 1e-8, 1e-11))
    assert claimed_error(loose) > 1e-7 > claimed_error(middling) > 1e-10 > claimed_error(tight)
    for result in loose, middling, tight:
        assert_honest(result, truth)


@pytest.mark.parametrize("tolerance", [3e-3, 2e-3, 1e-3, 7e-4, 5e-4])
def test_convergence_at_first_order_is_seen_and_allowed_for(tolerance):
    """Brownian motion that is twice as loud above 0 spends a third of its time there."""
    request = {"x0": 0, "maturity": 1, "diffusion": "where(x > 0, 2, 1)", "terminal": "x > 0"}
    result = solved(request, tolerance=tolerance)
    assert abs(result["value"] - 1 / 3) <= claimed_error(result) <= tolerance
