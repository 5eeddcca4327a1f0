"""Correlated factors: coordinates that remove the correlation, and kinks that run across the axes."""

import math

import numpy as np
import pytest

from core.engines.pde import tuning
from core.engines.pde.equations.coordinates import decorrelating
from schemas import InvalidRequest
from tests.pde.grids import hierarchy_of, resolved, solved, values_by_level
from tests.reference import closed_forms
from tests.reference.pricing import HESTON, answer, default_risk, leg, price_request

ASSETS = {
    "type": "multi_asset",
    "spots": [100, 90],
    "volatilities": [0.2, 0.3],
    "dividend_yields": [0, 0.01],
    "rate": 0.02,
    "correlation": 0.8,
}
HEDGED = default_risk(0.05) | {"differential_rates": {"borrowing_rate": 0.06, "side": "seller"}}
OUTPUTS = {"attribution": True, "sensitivities": True}
NORMAL = {"x0": [0.1, 0.2], "maturity": 1, "drift": ["-x[0]", "0.1*x[0]"], "diffusion": [[0.3, 0], [0.25, 0.15]]}

REQUESTS = {
    "two assets": price_request(
        ASSETS, [leg("call", 95, underlying=1), leg("put", 99, underlying=0)], 0.5, HEDGED, outputs=OUTPUTS
    ),
    "heston": price_request(HESTON | {"correlation": -0.8}, [leg("call", 100)], 0.5, HEDGED, outputs=OUTPUTS),
    "normal": NORMAL | {"theta": [0.1, 0.2], "terminal": "sin(x[0] - 3*x[1])", "generator": "0.2*z[1] - v*x[1]"},
}


@pytest.mark.parametrize("name", REQUESTS)
def test_every_figure_is_the_same_in_either_coordinates(name, monkeypatch):
    route = "solve" if name == "normal" else "price"
    request = REQUESTS[name] | {"expansion": {"tolerance": 1e-4 if name == "normal" else 1e-2}}
    assert decorrelating(resolved(request, route).problem)
    sheared = answer(route, request)
    monkeypatch.setattr(tuning, "DECORRELATED_FROM", 2)
    plain = answer(route, request)

    assert sheared["value"] == pytest.approx(plain["value"], abs=plain["tolerance"])
    for figure, errors in sheared["error_of"].items():
        for key in errors if isinstance(errors, dict) else range(len(errors)):
            gap = abs(sheared[figure][key] - plain[figure][key])
            assert gap <= errors[key] + plain["error_of"][figure][key], (figure, key)
            assert errors[key] <= 0.02 * abs(plain[figure][key]) + 10 * plain["tolerance"], (figure, key)


def test_a_fault_is_placed_in_the_request_s_own_state():
    with pytest.raises(InvalidRequest, match=r"x = \[[-.\d]+, 0\.0"):
        solved(NORMAL | {"x0": [5, 0.2], "drift": 0, "terminal": "log(x[1] - 0.1)"})


def test_a_worst_of_converges_regularly_enough_to_extrapolate():
    model = ASSETS | {"correlation": 0.3}
    hierarchy = hierarchy_of(price_request(model, [leg("put", 90, underlying="min")], 0.5), "price")
    levels = np.array([3, 4, 6, 8])
    errors = values_by_level(hierarchy, levels.tolist(), 0)[:, 0] - closed_forms.two_assets(
        model, "put", 90, 0.5, "min"
    )

    assert errors * levels**2 == pytest.approx(errors[-1] * 64, rel=0.03)


def test_three_strongly_correlated_factors_leave_no_sawtooth():
    """With the whole seven-point stencil on each pair of axes, the finest mode would grow."""
    model = ASSETS | {"spots": [70] * 3, "volatilities": [0.14, 0.37, 0.28], "dividend_yields": [0] * 3}
    model["correlation"] = 0.68
    hierarchy = hierarchy_of(price_request(model, [leg("put", 66, underlying="geometric_mean")], 3), "price")
    truth = closed_forms.black_scholes(closed_forms.geometric_mean(model), "put", 66, 3)
    coarse, fine = values_by_level(hierarchy, (2, 4), 0)[:, 0] - truth

    assert math.log2(coarse / fine) == pytest.approx(2, abs=0.2)
