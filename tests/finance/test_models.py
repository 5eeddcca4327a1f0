"""Order 0 of every model against QuantLib or a closed form: over seeded sweeps, and at the hard corners."""

import math
import random

import numpy as np
import pytest

from core import InvalidInput
from core.finance.correlation import loadings_of
from tests.reference import closed_forms
from tests.reference.direct import solve_directly
from tests.reference.pricing import HESTON, STOCK, assert_honest, default_risk, leg, price, price_request

WEEK = 1 / 52

MERTON = {**STOCK, "type": "merton", "jump_intensity": 0.5, "jump_mean": -0.2, "jump_volatility": 0.2}
CEV = {**STOCK, "type": "cev", "volatility": 2.5, "elasticity": 0.5}
BACHELIER = {**STOCK, "type": "bachelier", "volatility": 20}
PAIR = {
    "type": "multi_asset",
    "spots": [100, 95],
    "volatilities": [0.2, 0.3],
    "dividend_yields": [0.0, 0.02],
    "correlation": 0.5,
    "rate": 0.03,
}


def _assert_matches(model, kind, strike, maturity, tolerance):
    expected = getattr(closed_forms, model["type"])(model, kind, strike, maturity)
    result = price(model, [leg(kind, strike)], maturity, tolerance=tolerance, engine="pde")
    assert_honest(result, expected, accuracy=1e-3 * tolerance)


def _random_model(name, rng):
    between = rng.uniform
    model = {"type": name, "spot": 100, "rate": between(-0.01, 0.08), "dividend_yield": between(0, 0.04)}
    if name == "heston":
        variances = {"variance": between(0.01, 0.15), "long_run_variance": between(0.02, 0.1)}
        rest = {"mean_reversion": between(0.5, 4), "volatility_of_variance": between(0.1, 0.8)}
        return model | variances | rest | {"correlation": between(-0.8, 0.3)}
    elasticity = {"bachelier": 0, "cev": between(0, 0.9)}.get(name, 1)
    model["volatility"] = between(0.05, 0.6) * 100 ** (1 - elasticity)
    if name == "merton":
        model |= {"jump_intensity": between(0, 1), "jump_mean": between(-0.4, 0.1), "jump_volatility": between(0, 0.3)}
    return model | {"elasticity": elasticity} if name == "cev" else model


@pytest.mark.parametrize(
    ("name", "count", "longest", "tolerance"),
    [
        ("black_scholes", 60, 30, 1e-5),
        ("bachelier", 30, 30, 1e-5),
        ("cev", 30, 30, 1e-4),
        ("merton", 12, 5, 1e-3),
        ("heston", 12, 10, 2e-3),
    ],
)
def test_a_seeded_sweep(name, count, longest, tolerance):
    rng = random.Random(name)
    kinds = ["call", "put", *(["forward", "digital_call", "digital_put"] if name == "black_scholes" else [])]
    for _ in range(count):
        maturity = WEEK * (longest / WEEK) ** rng.random()
        strike = 100 * math.exp(rng.gauss(0, 0.25 * math.sqrt(maturity)))
        _assert_matches(_random_model(name, rng), rng.choice(kinds), strike, maturity, tolerance)


CORNERS = {
    "tiny spot": ({**STOCK, "spot": 1e-5}, "call", 1.1e-5, 1, 1e-11),
    "huge spot": ({**STOCK, "spot": 1e6}, "put", 9e5, 1, 1.0),
    "an hour": (STOCK, "digital_call", 100.1, 1 / 8760, 1e-5),
    "normal, from zero": ({**BACHELIER, "spot": 0}, "put", -10, 30, 1e-4),
    "normal, negative": ({**BACHELIER, "spot": -30}, "call", -31, WEEK, 1e-5),
    "cev, mostly absorbed": ({**CEV, "volatility": 9}, "put", 50, 30, 1e-4),
    "cev, normal until absorbed": ({**CEV, "volatility": 50, "elasticity": 0}, "put", 80, 10, 1e-4),
    "cev, negative elasticity": ({**CEV, "volatility": 3000, "elasticity": -1}, "call", 100, 5, 1e-4),
    "cev, a week": (CEV, "call", 101, WEEK, 1e-5),
    "merton, a week": (MERTON, "put", 90, WEEK, 1e-4),
    "merton, thirty years": (MERTON, "call", 150, 30, 1e-2),
    "merton, jumps of one size": ({**MERTON, "jump_volatility": 0}, "put", 95, 1, 1e-3),
    "merton, no jumps": ({**MERTON, "jump_intensity": 0}, "call", 100, 1, 1e-5),
    "heston, Feller broken": ({**HESTON, "mean_reversion": 0.5, "volatility_of_variance": 1}, "call", 100, 2, 2e-3),
    "heston, nearly steady": ({**HESTON, "volatility_of_variance": 1e-3}, "put", 100, 1, 1e-3),
    "heston, no variance yet": ({**HESTON, "variance": 0}, "call", 100, 1, 2e-3),
    "heston, correlation near -1": ({**HESTON, "correlation": -0.99}, "put", 95, 1, 5e-3),
    "heston, correlation near 1": ({**HESTON, "correlation": 0.99}, "call", 105, 1, 5e-3),
    "heston, a week": (HESTON, "call", 101, WEEK, 1e-4),
    "heston, thirty years": (HESTON, "put", 150, 30, 5e-3),
}


@pytest.mark.parametrize("corner", CORNERS)
def test_a_hard_corner(corner):
    _assert_matches(*CORNERS[corner])


def test_heston_with_no_volatility_of_variance_is_lognormal_at_the_mean_variance():
    mean_variance = 0.05 + (0.04 - 0.05) * -math.expm1(-1.5 * 2) / (1.5 * 2)
    expected = closed_forms.black_scholes({**STOCK, "volatility": math.sqrt(mean_variance)}, "call", 105, 2)

    assert_honest(price({**HESTON, "volatility_of_variance": 0}, [leg("call", 105)], 2, tolerance=1e-3), expected)


def test_heston_reports_z_along_the_lower_cholesky_factor():
    result = price(HESTON, [leg("call", 100)], 1, tolerance=1e-2)

    by_price, by_variance = np.multiply(result["delta"], [0.2 * 100, 0.4 * 0.2])
    assert result["z"] == pytest.approx([by_price - 0.6 * by_variance, 0.8 * by_variance], rel=1e-6)


def test_a_local_volatility_formula_for_cev_prices_as_cev():
    local = {**STOCK, "type": "local_volatility", "volatility": "2.5/sqrt(s)"}

    assert_honest(price(local, [leg("call", 110)], 2, tolerance=1e-4), closed_forms.cev(CEV, "call", 110, 2))


def test_a_local_volatility_table_is_bilinear_inside_and_flat_outside():
    times, spots, values = [0.5, 1.5], [70, 100, 140], [[0.35, 0.25, 0.2], [0.28, 0.22, 0.21]]
    model = {**STOCK, "type": "local_volatility", "volatility": {"times": times, "spots": spots, "values": values}}

    def volatility(t, s):
        weight = np.interp(t, times, [0, 1])
        return (1 - weight) * np.interp(s, spots, values[0]) + weight * np.interp(s, spots, values[1])

    book = ([leg("forward", 104)], 2, default_risk(0.1))
    reference = solve_directly(price_request(model, *book), local_volatility=volatility)
    assert_honest(price(model, *book, tolerance=1e-4), reference.value, reference.accuracy)


def test_a_seeded_sweep_of_options_on_the_least_and_greatest_of_two_assets():
    rng = random.Random(2)
    for _ in range(8):
        volatilities = [rng.uniform(0.1, 0.4), rng.uniform(0.1, 0.4)]
        model = {**PAIR, "volatilities": volatilities, "correlation": rng.uniform(-0.8, 0.8)}
        kind, underlying, maturity = rng.choice(["call", "put"]), rng.choice(["min", "max"]), rng.uniform(WEEK, 5)
        result = price(model, [leg(kind, 100, underlying=underlying)], maturity, tolerance=5e-3)
        assert_honest(result, closed_forms.two_assets(model, kind, 100, maturity, underlying), accuracy=1e-4)


@pytest.mark.parametrize("correlation", [-1, -0.99, 0, 0.99, 1])
def test_a_geometric_mean_of_two_assets_at_any_correlation(correlation):
    model = {**PAIR, "correlation": correlation}
    expected = closed_forms.black_scholes(closed_forms.geometric_mean(model), "call", 97, 1)

    assert_honest(price(model, [leg("call", 97, underlying="geometric_mean")], 1, tolerance=1e-2), expected)


@pytest.mark.parametrize(("weights", "strike"), [([0.3, 0.7], 100), ([-1, 1], 0), ([-1, 1], 5)])
def test_baskets_and_spreads(weights, strike):
    result = price(PAIR, [leg("call", strike, underlying={"weights": weights})], 1, tolerance=2e-3)

    assert_honest(result, closed_forms.basket_call(PAIR, weights, strike, 1))


def test_a_leg_on_one_of_two_assets_ignores_the_other():
    second = {**STOCK, "spot": 95, "volatility": 0.3, "rate": 0.03, "dividend_yield": 0.02}

    result = price(PAIR, [leg("put", 90, underlying=1)], 1, tolerance=1e-3)

    assert_honest(result, closed_forms.black_scholes(second, "put", 90, 1))
    assert result["delta"][0] == pytest.approx(0, abs=1e-6)


def test_many_assets_are_sampled():
    count = 12
    model = PAIR | {"spots": [100] * count, "volatilities": [0.2, 0.3, 0.4] * 4, "dividend_yields": [0.01] * count}
    clean = closed_forms.black_scholes(closed_forms.geometric_mean(model), "call", 100, 1)

    result = price(model, [leg("call", 100, underlying="geometric_mean")], 1, default_risk(0.05), tolerance=0.05)

    assert result["engine"] == "monte_carlo"
    assert result["value"] == pytest.approx(clean * math.exp(-0.03), abs=2 * result["tolerance"])


def test_a_singular_correlation_survives_printing_to_six_decimals_and_no_more():
    vectors = np.random.default_rng(0).standard_normal((12, 3))
    exact = np.corrcoef(vectors)
    loadings = np.array(loadings_of(exact.round(6).tolist(), 12))

    assert loadings @ loadings.T == pytest.approx(exact, abs=1e-5)
    with pytest.raises(InvalidInput, match="positive semi-definite"):
        loadings_of(exact.round(3).tolist(), 12)
