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


@pytest.mark.parametrize(("model", "leg", "outputs"), CASES.values(), ids=CASES)
def test_moves_of_the_rate_leave_no_bias_beyond_the_stated_error(model, leg, outputs, monkeypatch):
    # Each bias that these cases guard against was many times the error of so short a run.
    monkeypatch.setattr(tuning, "SPARE_EFFORT", 1.0)
    monkeypatch.setattr(tuning, "DEFAULT_EFFORT", 3.0)

    sampled, grid = (
        with_errors(price(MODEL | model, [leg], None, BOTH_SIDES, outputs, engine=engine))
        for engine in ("monte_carlo", "pde")
    )

    for name in [each for each in sampled if each.startswith(("delta", "sensitivities.rho", "buckets.rate"))]:
        # Three standard errors.
        assert sampled[name][0] == pytest.approx(grid[name][0], abs=1.5 * sampled[name][1] + grid[name][1]), name
