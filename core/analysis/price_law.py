"""One price and the rates that act on it, under the risk-neutral measure of the currency in which it is quoted."""

from collections.abc import Sequence

import numpy as np
from scipy.special import exprel, ndtri

from core.analysis.market_law import MarketLaw
from core.arrays import Array
from core.events import Stopping
from core.formulas.evaluation import integral_of_steps
from core.formulas.expression import Expression, piecewise
from core.formulas.functions import pick, smooth, stack
from core.formulas.piecewise import Piecewise, steps, summed
from core.formulas.variables import TIME, state
from core.lazy import lazy
from core.problem import UNBOUNDED, Diffusion, Equation, Problem, Process

# Keeps correlations of 1 within the reach of Cholesky's method.
_RIDGE = 1e-12

# Below this mean reversion times the horizon, a rate's variance is taken to grow as the time does.
_NO_REVERSION = 1e-7


class PriceLaw:
    """That of the `underlying` in the `currency`, which are numbered as a claim's are.

    Its own factors are the price, and then the x of each of the `random_rates`. The price's coordinate is its
    logarithm if it is lognormal. `directions` takes the market's Gaussian coordinates to its own.
    """

    def __init__(self, market: MarketLaw, currency: int, underlying: int) -> None:
        self.market, self.currency, self.underlying = market, currency, underlying
        parts, is_asset = market.rates.currencies, underlying >= market.currencies
        self.currencies = [currency] if is_asset else [currency, underlying]
        self.random_rates = [each for each in self.currencies if parts[each].has_factor]
        self.spot = float(market.spots[underlying] / (1.0 if is_asset else market.spots[currency]))
        self.rate = parts[currency].short_rate.forwards
        self.income = (
            market.rates.assets[underlying - market.currencies].dividend_yield
            if is_asset
            else parts[underlying].short_rate.forwards
        )
        self.growth = summed([self.rate, self.income.scaled(-1.0)])
        directions = np.zeros((1 + len(self.random_rates), market.gaussian + 1))
        directions[0, market.price_factor[underlying]] = 1.0
        directions[0, market.price_factor[currency]] -= not is_asset
        directions[range(1, len(directions)), [market.rate_factor[each] for each in self.random_rates]] = 1.0
        self.directions = directions[:, :-1]

    def problem(self, stopping: Stopping) -> Problem:
        """The linear problem whose value is that of the stopping, in its own currency."""
        process, discount = self._dynamics
        return Problem(process, (Equation((), discount=discount),), stopping.maturity, stoppings=(stopping,))

    def coordinate(self, prices: Array) -> Array:
        """It is −∞ for a lognormal price that is not positive."""
        return np.log(np.maximum(prices, 0.0)) if self.market.is_lognormal else prices

    def price(self, coordinates: Array) -> Array:
        return np.exp(coordinates) if self.market.is_lognormal else coordinates

    def noises(self, t: Array) -> Array:
        """By time, own factor and Brownian motion of the market: the diffusion of its coordinates."""
        return self._noises[np.searchsorted(self.market.knots, t)]

    def variance(self, t: Array) -> Array:
        """What the price's own noise has given its coordinate."""
        return integral_of_steps(self._variance_rate, t)

    def middle(self, t: Array) -> Array:
        """About the median of the price's coordinate."""
        growth = integral_of_steps(self.growth, t)
        if self.market.is_lognormal:
            return np.log(self.spot) + growth - self.variance(t) / 2
        return self.spot * np.exp(growth)

    def typical_states(self, t: Array, count: int) -> Array:
        """By own factor, time and sample: a Latin hypercube of about the factors' spread."""
        normals, random = ndtri((np.arange(count) + 0.5) / count), np.random.default_rng(0)
        states = [self.price(self.middle(t)[:, None] + np.outer(np.sqrt(self.variance(t)), normals))]
        for law in [self.market.short_rates[each] for each in self.random_rates]:
            states.append(np.outer(np.sqrt(law.variance(t)) * law.decay(t), random.permutation(normals)))
        return np.array(states)

    @lazy
    def _noises(self) -> Array:
        """The same between the market's knots."""
        market = self.market
        return (self.directions * market.quoted[:-1].T[:, None]) @ market.loadings[: market.gaussian]

    @lazy
    def _variance_rate(self) -> Piecewise:
        return steps(self.market.knots.tolist(), (self._noises[:, 0] ** 2).sum(axis=1).tolist())

    @lazy
    def _dynamics(self) -> tuple[Process, Expression]:
        """With the discount."""
        market, count = self.market, len(self.directions)
        price, *xs = [pick(state(count), factor) for factor in range(count)]
        covariances = self._noises @ self._noises.swapaxes(1, 2)
        deviations = np.sqrt(np.einsum("kii->ki", covariances))
        growth, discount, drifts = piecewise(self.growth, TIME), piecewise(self.rate, TIME), []
        for factor, (currency, x) in enumerate(zip(self.random_rates, xs, strict=True), 1):
            drift = self._variance_of_x(currency) - market.rates.currencies[currency].short_rate.mean_reversion * x
            if currency == self.currency:
                growth, discount = growth + x, discount + x
            else:
                growth, drift = growth - x, drift - self._in_time(covariances[:, 0, factor])
            drifts.append(drift)
        scales = [self._in_time(each) for each in deviations.T]
        scales[0] = scales[0] * price if market.is_lognormal else scales[0]
        diffusion = Diffusion(stack(scales), self._rows(covariances, deviations) if xs else None)
        domain = ((0.0, np.inf) if market.is_lognormal else UNBOUNDED, *[UNBOUNDED] * len(xs))
        return Process((self.spot, *[0.0] * len(xs)), stack([growth * price, *drifts]), diffusion, domain), discount

    def _rows(self, covariances: Array, deviations: Array) -> tuple[tuple[Expression, ...], ...]:
        units, unit = np.where(deviations > 0, deviations, 1.0), np.eye(deviations.shape[1])
        correlations = np.where(unit, 1.0, (1 - _RIDGE) * covariances / units[:, None] / units[..., None])
        # Rounding must not make a constant correlation step.
        rows = np.linalg.cholesky(correlations).round(12).transpose(1, 2, 0)
        return tuple([tuple(map(self._in_time, row)) for row in rows])

    def _variance_of_x(self, currency: int) -> Expression:
        """y(t), which between two knots is σ²·(1 − e^(−2at))/2a plus a multiple of e^(−2at)."""
        market, starts = self.market, np.append(0.0, self.market.knots)
        a, squares = (
            market.rates.currencies[currency].short_rate.mean_reversion,
            market.quoted[market.rate_factor[currency]] ** 2,
        )
        rests = np.cumsum(-np.diff(squares, prepend=0.0) * starts * exprel(2 * a * starts))
        if abs(a) * market.horizon < _NO_REVERSION:
            return self._in_time(squares) * TIME + self._in_time(rests)
        decay = smooth("exp", -2 * a * TIME)
        return self._in_time(squares / (2 * a)) * (1 - decay) + self._in_time(rests) * decay

    def _in_time(self, levels: Sequence[float] | Array) -> Expression:
        return piecewise(steps(self.market.knots.tolist(), list(levels)), TIME)
