"""Exposure profiles and sensitivities."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import norm

from tests.reference import closed_forms
from tests.reference.direct import solve_directly
from tests.reference.pricing import STOCK, default_risk, leg, price, price_request

BOOK = [leg("forward", 101, maturity=1), leg("put", 95, -2, maturity=2), leg("call", 115, maturity=3)]
PARTIES = {"counterparty": {"hazard_rate": 0.06, "recovery": 0.4}, "own": {"hazard_rate": 0.02, "recovery": 0.3}}
VARIANCE = {"variance": 0.04, "mean_reversion": 2, "long_run_variance": 0.06, "volatility_of_variance": 0.3}
HESTON = {"type": "heston", "spot": 100, "rate": 0.02, "correlation": -0.5, **VARIANCE}
MERTON = {**STOCK, "type": "merton", "jump_intensity": 0.3, "jump_mean": -0.2, "jump_volatility": 0.15}
CEV = {**STOCK, "type": "cev", "volatility": 2.5, "elasticity": 0.5}
BACHELIER = {**STOCK, "type": "bachelier", "volatility": 20}


def _profile(model, legs, times, adjustments=None, quantile=0.95, **expansion):
    outputs = {"exposure": {"times": list(times), "quantile": quantile}}
    return price(model, legs, None, adjustments, outputs, **expansion)["exposure"]


def _quadrature(dates, points=8):
    """Gauss's nodes and weights on each span between payments, crowded at its start, where exposure grows as √t."""
    u, weights = np.polynomial.legendre.leggauss(points)
    spans = [(a + (b - a) * ((u + 1) / 2) ** 2, (b - a) * (u + 1) / 2 * weights) for a, b in pairwise(dates)]
    return map(np.concatenate, zip(*spans, strict=True))


@pytest.mark.parametrize(
    ("model", "collateral", "tolerance"),
    [
        (STOCK, None, 1e-4),
        (STOCK, {"counterparty_threshold": 5, "own_threshold": 12, "fraction": 0.9}, 1e-4),
        (MERTON, None, 1e-3),
        (HESTON, None, 1e-2),
    ],
)
def test_order_one_is_the_loss_rate_integrated_over_the_exposure_profile(model, collateral, tolerance):
    hazard = {"times": [1, 3], "values": [0.03, 0.08]}
    adjustments = {"credit": {**PARTIES, "counterparty": {"hazard_rate": hazard, "recovery": 0.4}}}
    adjustments["collateral"] = collateral
    times, weights = _quadrature([0, 1, 2, 3])

    result = price(
        model, BOOK, None, adjustments, {"exposure": {"times": times.tolist()}}, order=1, tolerance=tolerance
    )

    cva = -0.6 * (weights * np.where(times < 1, 0.03, 0.08)) @ result["exposure"]["epe"]
    dva = 0.7 * 0.02 * weights @ result["exposure"]["ene"]
    assert result["orders"][1]["value"] == pytest.approx(cva + dva, abs=2 * tolerance)


@pytest.mark.parametrize("split", [{}, {"linear_spread": 0.03, "risk_premium": "perturbed"}])
def test_the_exposure_of_a_forward_under_a_threshold_is_that_of_a_call_spread_under_any_split(split):
    time, strike = 2, 110 * math.exp(-0.02 * 3)
    adjustments = {"collateral": {"counterparty_threshold": 15, "own_threshold": None}}
    model = {**STOCK, "drift": 0.06}

    profile = _profile(model, [leg("forward", 110, maturity=5)], [time], adjustments, 0.6, tolerance=1e-4, **split)

    calls = [closed_forms.black_scholes(STOCK, "call", level, time) for level in (strike, strike + 15)]
    assert profile["epe"] == pytest.approx([calls[0] - calls[1]], abs=1e-3)
    assert profile["ene"] == pytest.approx([closed_forms.black_scholes(STOCK, "put", strike, time)], abs=1e-3)
    assert profile["pfe"] == pytest.approx([100 * math.exp(0.2 * math.sqrt(time) * norm.ppf(0.6)) - strike], abs=5e-3)


@pytest.mark.parametrize("model", [HESTON, MERTON, CEV, BACHELIER], ids=lambda model: model["type"])
def test_the_exposure_of_a_forward_is_a_call_and_a_put_under_each_model_up_to_its_last_day(model):
    times, option = [0.01, 1, 2.997], getattr(closed_forms, model["type"])

    profile = _profile(model, [leg("forward", 105, maturity=3)], times, tolerance=5e-3)

    for name, kind in (("epe", "call"), ("ene", "put")):
        expected = [option(model, kind, 105 * math.exp(-0.02 * (3 - time)), time) for time in times]
        assert profile[name] == pytest.approx(expected, abs=min(2 * profile["error"] + 1e-6, 0.03))


def test_exposure_is_taken_after_a_dates_payments_and_told_in_the_sequence_asked():
    legs = [{"type": "cash", "amount": amount, "maturity": time} for amount, time in ((7, 0), (10, 1), (-4, 2))]
    first, second = 10 * math.exp(-0.02), 4 * math.exp(-0.04)

    profile = _profile(STOCK, legs, [2, 0, 1, 5, 0.5, 1], tolerance=1e-6)

    assert profile["times"] == [2, 0, 1, 5, 0.5, 1]
    assert profile["epe"] == pytest.approx([0, first - second, 0, 0, first - second, 0], abs=1e-5)
    assert profile["ene"] == pytest.approx([0, 0, second, 0, 0, second], abs=1e-5)


def test_sensitivities_of_a_non_linear_book_match_differences_of_direct_solves():
    def request(vega=0, rho=0, theta=0, counterparty_hazard=0, own_hazard=0):
        model = {**STOCK, "volatility": 0.2 + vega, "rate": 0.02 + rho}
        shifts = {"counterparty": counterparty_hazard, "own": own_hazard}
        credit = {role: {**each, "hazard_rate": each["hazard_rate"] + shifts[role]} for role, each in PARTIES.items()}
        adjustments = {"credit": credit, "differential_rates": {"borrowing_rate": 0.05 + rho, "side": "holder"}}
        return model, [{**each, "maturity": each["maturity"] - theta} for each in BOOK[::2]], None, adjustments

    def slope(name, step=1e-3):
        up, down = (solve_directly(price_request(*request(**{name: move})), 200, 8).value for move in (step, -step))
        return (up - down) / (2 * step)

    sensitivities = price(*request(), outputs={"sensitivities": True}, tolerance=1e-5)["sensitivities"]

    assert sensitivities == pytest.approx({name: slope(name) for name in sensitivities}, rel=1e-3)
    assert list(sensitivities) == ["vega", "rho", "theta", "counterparty_hazard", "own_hazard"]


def _moved(model, vega):
    if model["type"] == "heston":
        return model | {name: (math.sqrt(model[name]) + vega) ** 2 for name in ("variance", "long_run_variance")}
    return model | {"volatility": model["volatility"] + vega}


@pytest.mark.parametrize("model", [BACHELIER, CEV, MERTON, HESTON], ids=lambda model: model["type"])
def test_sensitivities_of_a_call_under_each_model(model):
    def value(vega=0, rho=0, theta=0, counterparty_hazard=0, own_hazard=0):
        moved = _moved(model, vega) | {"rate": 0.02 + rho}
        clean = getattr(closed_forms, model["type"])(moved, "call", 105, 1 - theta)
        return clean * math.exp(-0.6 * (0.05 + counterparty_hazard) * (1 - theta))

    result = price(model, [leg("call", 105)], 1, default_risk(0.05), {"sensitivities": True}, tolerance=2e-3)

    expected = {name: (value(**{name: 1e-4}) - value(**{name: -1e-4})) / 2e-4 for name in result["sensitivities"]}
    assert result["sensitivities"] == pytest.approx(expected, rel=3e-3)


def test_vega_is_smooth_in_the_spot():
    def vega(spot):
        result = price({**STOCK, "spot": spot}, BOOK, None, {"credit": PARTIES}, {"sensitivities": True})
        return result["sensitivities"]["vega"]

    vegas = [vega(spot) for spot in np.linspace(99.9, 100.1, 6).tolist()]

    assert np.abs(np.diff(vegas, 2)).max() < 1e-2 * np.abs(np.diff(vegas)).min()
