"""Both engines against a simulation of the same book."""

import numpy as np
import pytest

from tests.reference.cross_asset import simulate
from tests.reference.pricing import answer, claimed_error

# Standard errors allowed to the simulation, whose own error comes from only eight scramblings.
DEVIATIONS = 4
TERMS = ("cva", "dva", "fca", "fba", "colva")

# The exposure dates fall within periods, before and after the expiry, so that set rates and the exercise matter.
BOOK = {
    "model": {
        "type": "hull_white",
        "rate": {"times": [1, 3], "zero_rates": [0.025, 0.03]},
        "mean_reversion": 0.04,
        "volatility": {"times": [1, 3], "values": [0.011, 0.009]},
        "indices": {"term": {"rate": 0.032}},
    },
    "contract": {
        "legs": [
            {
                "type": "swap",
                "side": "payer",
                "notional": [3e6, 2e6, 1e6],
                "fixed_rate": 0.031,
                "maturity": 3,
                "index": "term",
            },
            {
                "type": "swap",
                "side": "payer",
                "notional": 1e6,
                "fixed_rate": 0.03,
                "maturity": 2,
                "fixing": "overnight",
            },
            {"type": "swaption", "side": "receiver", "notional": 1e6, "fixed_rate": 0.032, "expiry": 1, "tenor": 2},
            {"type": "cap", "notional": 1e6, "strike": 0.035, "maturity": 2, "frequency": "1Y", "quantity": -1},
        ]
    },
    "adjustments": {
        "credit": {
            "counterparty": {"hazard_rate": 0.06, "recovery": 0.4},
            "own": {"hazard_rate": 0.01, "recovery": 0.4},
        },
        "funding": {"borrowing_spread": 0.008, "lending_spread": 0.003},
        "collateral": {"counterparty_threshold": 60_000, "own_threshold": None, "received_spread": 0.002},
    },
    "outputs": {"attribution": True, "exposure": {"times": [0.8, 1.4, 2.3], "quantile": 0.7}},
}


@pytest.fixture(scope="module")
def reference():
    return simulate(BOOK, paths=4096, steps=10, scramblings=8)


@pytest.mark.parametrize("engine", ["pde", "monte_carlo"])
def test_a_book_with_set_rates_and_an_exercise_agrees_with_the_simulation(engine, reference):
    """Each figure is held to the default accuracy: 0.5% of the gross adjustment or of the peak exposure, 1% for pfe."""
    result = answer("price", BOOK | {"expansion": {"engine": engine}})

    def assert_near(figure, name, within):
        mean, doubt = reference[name].mean, reference[name].doubt(DEVIATIONS)
        assert np.all(np.abs(figure - mean) <= within + doubt), f"{name}: {figure} for {mean} ± {doubt}"

    gross = sum(abs(reference[term].mean) for term in TERMS)
    peak = max(*reference["epe"].mean, *reference["ene"].mean)
    assert result["converged"]
    assert_near(result["orders"][0]["value"], "clean", 1e-6)
    assert_near(result["value"], "value", min(2 * claimed_error(result), 0.005 * gross))
    for term in TERMS:
        assert_near(result["attribution"][term], term, 0.005 * gross)
    for name, within in (("epe", 0.005 * peak), ("ene", 0.005 * peak), ("pfe", 0.01 * max(reference["pfe"].mean))):
        assert_near(result["exposure"][name], name, within)
