"""Order 1 of a book's credit and funding adjustment in plain numpy: the peer of `benchmarks.book`.

It is given every advantage that needs no compiler. Each path has one random time and one exact step, so no grid of
dates multiplies the work. Paths are sorted by time, so that no leg is valued after its maturity. The common factor is
drawn once, and the points may be scipy's scrambled Sobol points.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

# Paths valued at once, which was the quickest size tried.
_BATCH = 4096


def first_order(request: dict[str, Any], paths: int, is_sobol: bool, seed: int) -> float:
    """For one common correlation, flat curves, and calls, puts and forwards."""
    model, legs, adjustments = request["model"], request["contract"]["legs"], request["adjustments"]
    rate, correlation, volatilities = model["rate"], model["correlation"], np.array(model["volatilities"])[:, None]
    theirs, ours = ((1 - party["recovery"]) * party["hazard_rate"] for party in adjustments["credit"].values())
    theirs += adjustments["funding"]["borrowing_spread"]
    horizon, dimensions, random = (
        max(leg["maturity"] for leg in legs),
        len(volatilities) + 2,
        np.random.default_rng(seed),
    )
    sobol, total = qmc.Sobol(dimensions, seed=random) if is_sobol else None, 0.0
    for _ in range(paths // _BATCH):
        if sobol:
            points = sobol.random(_BATCH)
            points = points[np.argsort(points[:, 0])].T
            t, normals = horizon * points[0], ndtri(np.ascontiguousarray(points[1:]) + 2.0**-31)
        else:
            t = horizon * (np.arange(_BATCH) + random.random()) / _BATCH
            normals = random.standard_normal((dimensions - 1, _BATCH))
        shocks = np.sqrt(correlation) * normals[0] + np.sqrt(1 - correlation) * normals[1:]
        logs = np.log(model["spots"])[:, None] + volatilities * (np.sqrt(t) * shocks - volatilities * t / 2)
        value = _discounted_value(legs, rate, volatilities[:, 0], t, logs)
        total += np.where(value > 0, -theirs * value, -ours * value).sum()
    return horizon * total / paths


def _discounted_value(
    legs: list[dict[str, Any]], rate: float, volatilities: np.ndarray, t: np.ndarray, logs: np.ndarray
) -> np.ndarray:
    """From the logarithms of the discounted prices, by asset and path."""
    prices, value = np.exp(logs), np.zeros(len(t))
    for leg in legs:
        asset, live = leg["underlying"], np.searchsorted(t, leg["maturity"])
        price, strike = prices[asset, :live], leg["strike"] * np.exp(-rate * leg["maturity"])
        if leg["type"] == "forward":
            value[:live] += leg["quantity"] * (price - strike)
            continue
        side, deviation = 1 if leg["type"] == "call" else -1, volatilities[asset] * np.sqrt(leg["maturity"] - t[:live])
        upper = (logs[asset, :live] - np.log(strike)) / deviation + deviation / 2
        value[:live] += (
            leg["quantity"] * side * (price * ndtr(side * upper) - strike * ndtr(side * (upper - deviation)))
        )
    return value
