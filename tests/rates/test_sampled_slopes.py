"""Sampled derivatives against the grid's, where the size of a move matters."""

import pytest

from core.engines.rates import tuning
from tests.rates.swaps import BOTH_SIDES, MODEL, swap, swaption
from tests.reference.pricing import price, with_errors

CASES = {
    "strong mean reversion": (
        {"mean_reversion": 0.4, "volatility": 0.012},
        swaption(expiry=5.75, tenor=14, fixed_rate=0.032, quantity=-1),
        {"sensitivities": True, "buckets": [1]},
    ),
    "an expiry next week": ({}, swaption(expiry=0.02, tenor=20, floating_frequency="1Y"), {"sensitivities": True}),
    "no volatility": ({"volatility": 0}, swap(start=1, maturity=5, fixed_rate=0.02), None),
}


@pytest.fixture(autouse=True)
def _short_runs(monkeypatch):
    """Each bias that these tests guard against is many times the scatter of so short a run."""
    monkeypatch.setattr(tuning, "SPARE_EFFORT", 1.0)
    monkeypatch.setattr(tuning, "DEFAULT_EFFORT", 3.0)


@pytest.mark.parametrize(("model", "leg", "outputs"), CASES.values(), ids=CASES)
def test_moves_of_the_rate_leave_no_bias_beyond_the_stated_error(model, leg, outputs):
    sampled, grid = (
        with_errors(price(MODEL | model, [leg], None, BOTH_SIDES, outputs, engine=engine))
        for engine in ("monte_carlo", "pde")
    )

    for name in [each for each in sampled if each.startswith(("delta", "sensitivities.rho", "buckets.rate"))]:
        # Three standard errors.
        assert sampled[name][0] == pytest.approx(grid[name][0], abs=1.5 * sampled[name][1] + grid[name][1]), name


@pytest.mark.parametrize("expiry", [1, [0.5, 1]], ids=["European", "Bermudan"])
@pytest.mark.parametrize("deviations", [4, 5])
def test_the_errors_allow_for_a_swap_that_no_path_enters(expiry, deviations):
    model = {"type": "hull_white", "rate": 0.02, "mean_reversion": 0.02, "volatility": 0.008}
    leg = swaption(expiry=expiry, start=1, tenor=6, fixed_rate=0.02 + 0.008 * deviations, quantity=-1)

    sampled, grid = (
        with_errors(price(model, [leg], None, BOTH_SIDES, {"attribution": True, "sensitivities": True}, engine=engine))
        for engine in ("monte_carlo", "pde")
    )

    for name, (figure, error) in sampled.items():
        assert figure == pytest.approx(grid[name][0], abs=1.5 * error + grid[name][1]), name
