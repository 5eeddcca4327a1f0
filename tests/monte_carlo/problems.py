"""Problems whose answers are known, and a way to ask for them."""

import math

import pytest

from tests.engines.asking import ask
from tests.reference.pricing import claimed_error, leg, price_request


def sample(request, tolerance, **expansion):
    return ask("monte_carlo", request, tolerance=tolerance, **expansion)


def assert_covers(result, truth, accuracy=0.0):
    """The answer is converged, and within twice its stated error: some four standard errors."""
    assert result["converged"]
    assert result["value"] == pytest.approx(truth, abs=2 * claimed_error(result) + accuracy)


DEFAULT_RISK = {
    "x0": 100,
    "dimension": 100,
    "maturity": 1,
    "drift": "0.02*x",
    "diffusion": "0.2*x",
    "discount": 0.02,
    "terminal": "min(x)",
    "generator": "-clip(0.2 - 0.18*(v - 50)/20, 0.02, 0.2)*v/3",
}

# By finite differences with Richardson extrapolation, on the one factor that the geometric mean is.
GEOMETRIC_BASKET_VALUE = -1.586710843
GEOMETRIC_BASKET = {
    "x0": 100,
    "dimension": 10,
    "maturity": 3,
    "drift": "0.02*x",
    "diffusion": "0.5*x",
    "discount": 0.02,
    "terminal": "max(exp(mean(log(x))) - 70, 0) - 2*max(exp(mean(log(x))) - 85, 0) - 3",
    "generator": "-0.08*max(v, 0) + 0.01*max(-v, 0)",
}

# Section 3.2 of the paper; the whole solution by finite differences.
CALL_SPREAD_VALUE = 2.9584536
CALL_SPREAD = price_request(
    {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.01, "drift": 0.05},
    [leg("call", 95), leg("call", 105, -2)],
    0.25,
    {"differential_rates": {"borrowing_rate": 0.06}},
)


def vasicek_bond(dimension, volatility=0.05):
    """The short rate is the mean of independent Vasicek factors. Returns the request and the closed form."""
    start, speed, level, maturity = 0.02, 0.3, 0.04, 5.0
    b, variance = (1 - math.exp(-speed * maturity)) / speed, volatility**2 / dimension
    a = (level - variance / (2 * speed**2)) * (b - maturity) - variance * b**2 / (4 * speed)
    request = {"x0": start, "dimension": dimension, "maturity": maturity, "diffusion": volatility}
    return request | {"drift": f"{speed}*({level} - x)", "discount": "mean(x)", "terminal": 1}, math.exp(a - b * start)


def geometric_pair(assets, legs, adjustments, correlation=0.4, **rest):
    """The same contract on the geometric mean of several assets, and on the one lognormal asset that this is.

    The volatility changes after a year, and the rate after half a year.
    """
    rate, levels = {"times": [0.5, 5], "values": [0.01, 0.03]}, (0.3, 0.2)
    shrink = math.sqrt((1 + (assets - 1) * correlation) / assets)

    def curve(values):
        return {"times": [1, 5], "values": list(values)}

    many = {"type": "multi_asset", "spots": [100] * assets, "volatilities": [curve(levels)] * assets}
    one = {"type": "black_scholes", "spot": 100, "volatility": curve(shrink * each for each in levels)}
    drag = curve(each**2 * (1 - shrink**2) / 2 for each in levels)
    on_mean = [each if each["type"] == "cash" else each | {"underlying": "geometric_mean"} for each in legs]
    return (
        price_request(many | {"correlation": correlation, "rate": rate}, on_mean, 2, adjustments, **rest),
        price_request(one | {"dividend_yield": drag, "rate": rate}, legs, 2, adjustments, **rest),
    )
