"""Claims on exchange rates and assets under Gaussian rates: Black's formula in the forward, times a bond.

A claim's value is the sum of what it holds in the bond of its own currency and in its underlying. Those holdings, and
the same times their loadings on a rate, give every first derivative.
"""

from typing import NamedTuple

import numpy as np

from core.analysis.kernels.claims import (
    BLOCK,
    FIGURES,
    FORWARDS,
    LOGARITHMS,
    STRIKE,
    TIME,
    WEIGHTS,
    new_block,
    value_on_forwards,
)
from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel
from core.kernels.elementary import exp, log


class GaussPoints(NamedTuple):
    """The `weights` of some times, and by factor and time its volatility and, for a rate, its H."""

    weights: Array
    volatilities: Array
    loadings: Array
    correlation: Array


class ClaimTable(NamedTuple):
    """By claim: its row of `payoffs`, the two `prices` of its currency and its underlying, and their `logs` today.

    Those are of the discount factor to the payment, or of what dividends leave. Four `factors` move the forward: the
    underlying's price, the currency's, the currency's rate and the underlying's. Each does so by the difference of the
    claim's entry in `ends` from its own H. `variances` are those of the forward from today.
    """

    payoffs: Array
    prices: Indices
    logs: Array
    factors: Indices
    ends: Array
    variances: Array
    is_lognormal: bool


class MarketRows(NamedTuple):
    """The market at some `times`, each of which follows so many `points` of a quadrature.

    `levels` are by price, time and path: the logarithm of a currency's numeraire, or of an asset with its dividends, in
    the base currency; or a normal asset's coordinate. `z` is by currency in the same way, and `variances` are its ζ.
    """

    times: Array
    points: Indices
    levels: Array
    z: Array
    variances: Array


class Holdings(NamedTuple):
    """By time and path: the `values` held in each price, and the `slopes` in z of those in each currency.

    A normal asset's entry is the derivative in its coordinate, and its value counts as held in the currency.
    """

    values: Array
    slopes: Array


@kernel
def fill_today(out: Array, claims: ClaimTable, forwards: Array, quadrature: GaussPoints, points: Indices) -> None:
    """Set each claim's variance, from so many points. `out` has its undiscounted value and two derivatives."""
    block = new_block()
    for claim in range(len(forwards)):
        claims.variances[claim] = variance = _variance(claims, claim, quadrature, 0, points[claim])
        block[WEIGHTS], block[FORWARDS] = 1.0, forwards[claim]
        block[LOGARITHMS] = log(forwards[claim]) if claims.is_lognormal else forwards[claim]
        value_on_forwards(block, 1, claims.payoffs[claim], variance, claims.is_lognormal)
        for kind in range(3):
            out[kind, claim] = block[FIGURES + kind * BLOCK]


@kernel
def add_holdings(
    holdings: Holdings, sums: Array, claims: ClaimTable, chosen: Indices, market: MarketRows, quadrature: GaussPoints
) -> None:
    """Add the chosen claims' holdings. With `sums`, by side and claim, those are weights and the sums are added to."""
    block = new_block()
    for claim in chosen:
        _add_claim(holdings, sums, block, claims, claim, market, quadrature)


@lean_kernel
def _add_claim(
    holdings: Holdings,
    sums: Array,
    block: Array,
    claims: ClaimTable,
    claim: int,
    market: MarketRows,
    quadrature: GaussPoints,
) -> None:
    left, begun, paths = claims.variances[claim], 0, market.levels.shape[2]
    for row in range(len(market.times)):
        if market.times[row] >= claims.payoffs[claim, TIME]:
            break
        left, begun = left - _variance(claims, claim, quadrature, begun, market.points[row]), market.points[row]
        for first in range(0, paths, BLOCK):
            count = min(BLOCK, paths - first)
            _begin(block, count, claims, claim, market, row, first)
            value_on_forwards(block, count, claims.payoffs[claim], max(left, 0.0), claims.is_lognormal)
            _deposit(holdings, sums, block, count, claims, claim, row, first)


@inlined
def _variance(claims: ClaimTable, claim: int, quadrature: GaussPoints, first: int, end: int) -> float:
    """That of the forward over some points. A straight line needs none."""
    (weights, volatilities, loadings, rho), total = quadrature, 0.0
    factors, ends = claims.factors[claim], claims.ends[claim]
    i, j, k, m = factors[0], factors[1], factors[2], factors[3]
    for point in range(first, first if np.isnan(claims.payoffs[claim, STRIKE]) else end):
        a, b = ends[0] * volatilities[i, point], -ends[1] * volatilities[j, point]
        c = (ends[2] - loadings[k, point]) * volatilities[k, point]
        d = (loadings[m, point] - ends[3]) * volatilities[m, point]
        mixed = a * (rho[i, j] * b + rho[i, k] * c + rho[i, m] * d) + b * (rho[j, k] * c + rho[j, m] * d)
        total += weights[point] * (a * a + b * b + c * c + d * d + 2 * (mixed + rho[k, m] * c * d))
    return max(total, 0.0)


@inlined
def _begin(block: Array, count: int, claims: ClaimTable, claim: int, market: MarketRows, row: int, first: int) -> None:
    """The bond and the forward on each path."""
    own, other = claims.prices[claim, 0], claims.prices[claim, 1]
    # An asset has no loading, so any rate will do.
    rate, loading, others = other if other < len(market.z) else own, claims.ends[claim, 2], claims.ends[claim, 3]
    bond = claims.logs[claim, 0] - loading * loading * market.variances[own, row] / 2
    delivery = claims.logs[claim, 1] - others * others * market.variances[rate, row] / 2
    level, z = market.levels[own, row, first:], market.z[own, row, first:]
    for i in range(count):
        block[WEIGHTS + i] = bond + level[i] - loading * z[i]
    level, z, growth = market.levels[other, row, first:], market.z[rate, row, first:], claims.ends[claim, 0]
    if claims.is_lognormal:
        for i in range(count):
            block[LOGARITHMS + i] = delivery + level[i] - others * z[i] - block[WEIGHTS + i]
        for i in range(count):
            block[FORWARDS + i] = exp(block[LOGARITHMS + i])
    else:
        for i in range(count):
            block[LOGARITHMS + i] = block[FORWARDS + i] = growth * level[i]
    for i in range(count):
        block[WEIGHTS + i] = exp(block[WEIGHTS + i])


@inlined
def _deposit(
    holdings: Holdings, sums: Array, block: Array, count: int, claims: ClaimTable, claim: int, row: int, first: int
) -> None:
    share, growth = 1.0 if claims.is_lognormal else 0.0, claims.ends[claim, 0]
    for i in range(count):
        block[FIGURES + i] -= share * block[FIGURES + BLOCK + i]
        block[FIGURES + BLOCK + i] *= growth
    for side in range(2):
        price, loading, held = (
            claims.prices[claim, side],
            -claims.ends[claim, 2 + side],
            block[FIGURES + side * BLOCK :],
        )
        is_currency = price < len(holdings.slopes)
        values, slopes = holdings.values[price, row, first:], holdings.slopes[price * is_currency, row, first:]
        if len(sums):
            total = 0.0
            for i in range(count):
                total += (values[i] + loading * slopes[i]) * held[i]
            sums[side, claim] += total
            continue
        for i in range(count):
            values[i] += held[i]
        for i in range(count * is_currency):
            slopes[i] += loading * held[i]
