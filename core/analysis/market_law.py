"""The joint law of Hull–White rates, exchange rates and assets, all of which are Gaussian in suitable coordinates.

Those are each rate's z, and the logarithm of each price. A normal asset's is its price over its growth so far.
"""

import math
from functools import cache

import numpy as np

from core.analysis.kernels.price_claims import GaussPoints
from core.analysis.short_rate import ShortRateLaw
from core.arrays import Array
from core.cash_flows import RatePart
from core.formulas.evaluation import integral_of_steps
from core.formulas.piecewise import Piecewise
from core.lazy import lazy
from core.problem import Process

# The most that a volatility grows within one step, as a logarithm. Three Gauss points then integrate a variance to
# nine digits, and what the steps leave out of the covariance of two rates is under a millionth of it.
_MOST_GROWTH = 0.2


class MarketLaw:
    """That of one problem. The prices are those of the currencies in the base, and then those of the assets.

    `rate_factor` and `price_factor` are places in the state, where the `gaussian` factors come first. −1 stands for
    none, and so every array by factor has one more row, of zeros.
    """

    def __init__(self, rates: RatePart, process: Process, horizon: float) -> None:
        self.rates, self.horizon, self._process = rates, horizon, process
        self.short_rates = [ShortRateLaw(each.short_rate, horizon) for each in rates.currencies]
        self.random_rates = [c for c, each in enumerate(rates.currencies) if each.has_factor]
        self.currencies, first_price = len(rates.currencies), len(self.random_rates)
        self.gaussian = first_price + self.currencies - 1 + len(rates.assets)
        self.rate_factor = [
            self.random_rates.index(c) if c in self.random_rates else -1 for c in range(self.currencies)
        ]
        self.price_factor = [-1, *range(first_price, self.gaussian)]
        self.prices = slice(first_price, self.gaussian)
        self.spots = np.array([1.0, *process.start[self.prices]])
        self.is_lognormal = all(each.is_lognormal for each in rates.assets)

    @lazy
    def loadings(self) -> Array:
        """The lower Cholesky factor of all the factors' correlations."""
        rows = self._process.diffusion.loadings
        return np.eye(self._process.dimension) if rows is None else rows

    @lazy
    def correlation(self) -> Array:
        rows = np.vstack([self.loadings[: self.gaussian], np.zeros(self._process.dimension)])
        return rows @ rows.T

    @lazy
    def knots(self) -> Array:
        """The times before the horizon at which a volatility steps, or the growth of a normal asset does."""
        found = np.unique([knot for curve in (*self._volatility_curves, *self._growth_curves) for knot in curve.knots])
        return found[found < self.horizon]

    @lazy
    def nodes(self) -> Array:
        """The times from 0 between which a step is exact: the knots, and even ones."""
        speeds = [abs(self.rates.currencies[c].short_rate.mean_reversion) for c in self.random_rates]
        speeds.append(sum([max(map(abs, curve.intercepts)) for curve in self._growth_curves]))
        count = math.ceil(max(speeds) * self.horizon / _MOST_GROWTH)
        return np.union1d(np.linspace(0.0, self.horizon, max(count, 1) + 1)[:-1], self.knots)

    def volatilities(self, t: Array) -> Array:
        """By factor and time."""
        found = self.quoted[:, np.searchsorted(self.knots, t)]
        for factor, currency in enumerate(self.random_rates):
            found[factor] /= self.short_rates[currency].decay(t)
        if not self.is_lognormal:
            found[-2] /= self.growth(t)
        return found

    def deviations(self, t: Array) -> Array:
        """By Gaussian factor and time: how far its own noise has moved it."""
        starts, piece, squares = np.append(0.0, self.knots), np.searchsorted(self.knots, t), self.quoted[:-1] ** 2
        before = np.cumsum(np.column_stack([np.zeros(self.gaussian), squares[:, :-1] * np.diff(starts)]), axis=1)
        variances = before[:, piece] + squares[:, piece] * (t - starts[piece])
        for factor, currency in enumerate(self.random_rates):
            variances[factor] = self.short_rates[currency].variance(t)
        return np.sqrt(variances)

    def quadrature(self, nodes: Array, points: int) -> GaussPoints:
        """With so many points between each two nodes."""
        (places, weights), halves = _gauss(points), np.diff(nodes)[:, None] / 2
        t = (nodes[:-1, None] + halves * (1 + places)).ravel()
        loadings = np.zeros((self.gaussian + 1, len(t)))
        for factor, currency in enumerate(self.random_rates):
            loadings[factor] = self.short_rates[currency].loading(t)
        volatilities = np.ascontiguousarray(self.volatilities(t))
        return GaussPoints((halves * weights).ravel(), volatilities, loadings, self.correlation)

    def dividends(self, asset: int, t: Array) -> Array:
        """The integral of its yield from 0."""
        return integral_of_steps(self.rates.assets[asset].dividend_yield, t)

    def growth(self, t: Array) -> Array:
        """A normal asset's forward over its spot."""
        return np.exp(-self.short_rates[0].log_discount(t) - self.dividends(0, t))

    @lazy
    def _volatility_curves(self) -> list[Piecewise]:
        currencies = self.rates.currencies
        curves = [currencies[c].short_rate.volatility for c in self.random_rates]
        curves += [each.fx_volatility for each in currencies if each.fx_volatility is not None]
        return curves + [each.volatility for each in self.rates.assets]

    @property
    def _growth_curves(self) -> list[Piecewise]:
        if self.is_lognormal:
            return []
        return [self.rates.currencies[0].short_rate.forwards, self.rates.assets[0].dividend_yield]

    @lazy
    def quoted(self) -> Array:
        """The quoted volatilities, by factor and between the knots."""
        starts, table = np.append(0.0, self.knots), np.zeros((self.gaussian + 1, len(self.knots) + 1))
        for row, curve in zip(table, self._volatility_curves, strict=False):
            row[:] = np.take(curve.intercepts, np.searchsorted(curve.knots, starts, side="right"))
        return table


@cache
def _gauss(points: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(points)
