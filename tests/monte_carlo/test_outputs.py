"""Sensitivities, the ladder and exposure, against closed forms and the grid."""

import math

import pytest

from tests.engines.asking import ask
from tests.monte_carlo.problems import geometric_pair, sample
from tests.reference.pricing import STOCK, default_risk, leg, price_request


def test_a_call_with_default_risk_has_the_sensitivities_and_ladder_of_its_closed_form():
    outputs = {"sensitivities": True, "spots": [70, 130]}
    result = sample(price_request(STOCK, [leg("call", 100)], 2, default_risk(0.05), outputs=outputs), 0.03)
    truths = {"vega": 51.049985, "rho": 90.483742, "theta": -3.087346, "counterparty_hazard": -14.799631}
    low, high = result["ladder"]

    assert result["sensitivities"] == pytest.approx(truths | {"own_hazard": 0}, rel=0.01)
    assert [warning["code"] for warning in result["warnings"]] == ["sampled_sensitivities"]
    assert low["value"] == pytest.approx(1.432302629, abs=2 * low["error"])
    assert high["delta"] == pytest.approx(0.8352933815, abs=0.003)
    d1 = (math.log(0.7) + 0.08) / (0.2 * math.sqrt(2))
    assert low["gamma"] == pytest.approx(math.exp(-0.06 - d1**2 / 2) / (28 * math.sqrt(math.pi)), rel=0.04)


@pytest.mark.parametrize(
    ("legs", "adjustments"),
    [
        ([leg("digital_call", 110, 30), leg("put", 90, maturity=0.5)], default_risk(0.03)),
        ([leg("call", 100)], {"differential_rates": {"borrowing_rate": 0.05}}),
    ],
    ids=["a digital", "a generator in the gradient"],
)
def test_sensitivities_see_the_samples_that_jump(legs, adjustments):
    request = price_request(STOCK, legs, 1, adjustments, outputs={"sensitivities": True})
    grid = ask("pde", request, tolerance=1e-4)

    assert sample(request, 0.1)["sensitivities"] == pytest.approx(grid["sensitivities"], rel=0.03, abs=0.02)


def test_the_exposure_of_a_basket_matches_its_one_factor_reduction():
    legs = [leg("forward", 100), {"type": "cash", "amount": -8, "maturity": 1}]
    outputs = {"exposure": {"times": [0, 1, 1.5, 2], "quantile": 0.9}}
    many, one = geometric_pair(
        4, legs, {"collateral": {"counterparty_threshold": 15, "fraction": 0.5}}, outputs=outputs
    )
    profile, grid = sample(many, 0.15)["exposure"], ask("pde", one, tolerance=1e-4)["exposure"]

    assert profile["error"] <= 0.75
    assert profile["pfe"] == pytest.approx(grid["pfe"], abs=2 * profile["error"])
    for side in ("epe", "ene"):
        assert profile[side] == pytest.approx(grid[side], abs=0.25)
