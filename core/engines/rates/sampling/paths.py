"""Paths of the rates, exchange rates, assets and any CIR hazard rates, risk-neutral in the base currency."""

from typing import NamedTuple

import numpy as np

from core.analysis.kernels.price_claims import GaussPoints, MarketRows
from core.arrays import Array, Indices
from core.engines.rates.kernels.paths import step_rate, step_square_root
from core.engines.rates.sampling.draws import Draws
from core.engines.rates.sampling.schedule import Schedule
from core.engines.rates.setting import Setting
from core.formulas.evaluation import evaluate_all
from core.formulas.variables import SHORT_RATE, TIME, state
from core.lazy import lazy
from core.problem import Process

# The Gauss points between two nodes, which give a variance nine digits.
_POINTS = 3


class Copies(NamedTuple):
    """Paths that are made from the drawn ones: the number of each one's `origin`, and its start's `moves` by factor."""

    origins: Indices
    moves: Array


class MarketPaths:
    """A batch for one problem, by time of the schedule and path.

    The paths are the drawn ones, or else the `copies` of those.
    `histories` are by currency: z and ∫H dz on every step. The `discount` is by row, and holds the likelihood ratio.
    """

    def __init__(self, setting: Setting, schedule: Schedule, draws: Draws, copies: Copies | None = None) -> None:
        self.setting, self.schedule, self._draws, self._copies = setting, schedule, draws, copies
        law, times = setting.law, schedule.times
        self._units, self._sortings = dict[int, Array](), dict[int, Indices]()
        # What the legs on a price read on every node: the prices' own moves, and each rate's ∫H dz.
        self._moves, self._integrals, self._node_logs = np.empty(0), dict[int, Array](), dict[int, Array]()
        self.count = len(copies.origins) if copies else draws.motions.shape[-1]
        self.instants = [book.law.at(times) for book in setting.books]
        self.rows, self._nodes = np.searchsorted(schedule.steps, times), np.searchsorted(schedule.nodes, times)
        # `_logs` are those of each currency's discount along the path.
        self.z, self._logs = np.zeros((2, law.currencies, len(times), self.count))
        self.histories = {currency: self._stepped(currency) for currency in law.random_rates}
        self.levels = np.empty((len(law.spots), *self.z.shape[1:]))
        for currency, (book, at) in enumerate(zip(setting.books, self.instants, strict=True)):
            deflator = book.law.log_deflator(at, self.z[currency])
            self._logs[currency] += deflator
            np.negative(deflator, out=self.levels[currency])
        self.discount = np.exp(self._logs[0] + self._copied(draws.log_ratio))[schedule.now]
        self._prices = self._stepped_prices() if len(law.spots) > 1 else np.empty((0, *self.z.shape[1:]))

    @lazy
    def gauss_points(self) -> GaussPoints:
        return self.setting.law.quadrature(self.schedule.nodes, _POINTS)

    @property
    def market(self) -> MarketRows:
        variances = np.array([at.variance for at in self.instants])
        return MarketRows(self.schedule.times, _POINTS * self._nodes, self.levels, self.z, variances)

    def units(self, currency: int) -> Array:
        """By time and path: what a unit of a currency's numeraire is worth in the base currency."""
        if currency not in self._units:
            self._units[currency] = np.exp(self.levels[currency])
        return self._units[currency]

    def sorting(self, currency: int) -> Indices:
        """By time: the paths in the sequence of that currency's rising z."""
        if currency not in self._sortings:
            self._sortings[currency] = self.z[currency].argsort(axis=1)
        return self._sortings[currency]

    def exchange_rate(self, currency: int) -> Array:
        """By time and path: the price of a currency that is not the base."""
        return np.exp(self._prices[currency - 1])

    def price_on_nodes(self, currency: int, underlying: int) -> Array:
        """By node and path: the logarithm of a claim's underlying in its currency, or a normal asset's price."""
        law, nodes = self.setting.law, self.schedule.nodes

        def own(price: int) -> Array | float:
            if not price:
                return 0.0
            moves = np.vstack([np.zeros(self._moves.shape[-1]), self._moves[price - 1]])
            start = np.log(law.spots[price]) if law.is_lognormal else law.spots[price]
            return self._copied(moves + start, law.price_factor[price])

        if not law.is_lognormal:
            return own(underlying) * law.growth(nodes)[:, None]
        found = own(underlying) - self._logs_on_nodes(currency)
        if underlying >= law.currencies:
            return found - law.dividends(underlying - law.currencies, nodes)[:, None]
        return found - own(currency) + self._logs_on_nodes(underlying)

    def rate_on_nodes(self, currency: int) -> Array:
        """By node and path: the x of a rate that is a factor."""
        law, schedule = self.setting.books[currency].law, self.schedule
        z = self.histories[currency][0][np.searchsorted(schedule.steps, schedule.nodes)]
        return law.state(law.at(schedule.nodes, with_integrals=False), z)

    def bridges(self, noises: Array) -> Array:
        """By step and path: a normal number for the bridge of a coordinate with those noises, by step and motion."""
        drawn = self._draws.bridges
        if not len(drawn):
            return np.empty((0, self.count))
        read = np.flatnonzero(noises.any(axis=0))
        weights = noises[:, read] / (np.linalg.norm(noises, axis=1, keepdims=True) + 1e-300)
        return np.ascontiguousarray(self._copied(np.einsum("sm,msp->sp", weights, drawn[read])))

    def coordinates(self) -> Array:
        """By Gaussian factor, row and path: how far each has moved."""
        law, now = self.setting.law, self.schedule.now
        starts = np.log(law.spots[1:]) if law.is_lognormal else law.spots[1:]
        return np.concatenate([self.z[law.random_rates][:, now], self._prices[:, now] - starts[:, None, None]])

    def short_rate(self) -> Array:
        """That of the base currency, by row and path."""
        law, at = self.setting.book.law, self.instants[0]
        return (law.state(at, self.z[0]) + law.forward(at.time)[:, None])[self.schedule.now]

    def state(self) -> Array:
        """By row, factor and path."""
        law, books, now = self.setting.law, self.setting.books, self.schedule.now
        rates = [books[c].law.state(self.instants[c], self.z[c])[now] for c in law.random_rates]
        prices = self._prices[:, now]
        prices = np.exp(prices) if law.is_lognormal else prices * law.growth(self.schedule.times[now])[:, None]
        return np.stack([*rates, *prices, *self.hazards], axis=1)

    @lazy
    def hazards(self) -> list[Array]:
        """The further factors, by row and path."""
        process, law, found = self.setting.problem.process, self.setting.law, []
        for factor in range(law.gaussian, process.dimension):
            normals = self._copied(np.tensordot(law.loadings[factor, self.schedule.fine], self._draws.fine, 1))
            values = self._copied(
                np.full((len(normals) + 1, self._draws.fine.shape[-1]), process.start[factor]), factor
            )
            step_square_root(values, normals, np.diff(self.schedule.steps), _square_root(process, factor))
            found.append(values[self.rows[self.schedule.now]])
        return found

    def _stepped(self, currency: int) -> tuple[Array, Array]:
        """Set its z and its part of the discount, and give its history."""
        law, book, draws, steps = self.setting.law, self.setting.books[currency], self._draws, self.schedule.steps
        factor, price = law.rate_factor[currency], law.price_factor[currency]
        quanto = np.zeros(len(steps) - 1)
        if correlation := law.correlation[factor, price]:
            quanto = -correlation * law.volatilities(steps[1:])[price] * np.sqrt(np.diff(steps))
        out, loadings = np.empty((2, len(steps), draws.fine.shape[-1])), law.loadings[factor, : len(draws.seconds)]
        # A motion that no rate reads, as under a correlation of 1, is not among the fine ones.
        chosen = self.schedule.fine[self.schedule.fine < len(loadings)]
        step_rate(out, book.law.steps(steps), quanto, loadings[chosen], (draws.fine, draws.seconds, draws.places))
        z = self._copied(out[0], factor)
        if self.setting.on_prices:
            self._integrals[currency] = out[1]
        self.z[currency] = z[self.rows]
        self._logs[currency] = self._copied(out[1][self.rows] + self.instants[currency].second[:, None] / 2)
        self._logs[currency] += book.law.first_loading * z[0]
        return z, self._copied(out[1]) if book.flows.has_overnight else z

    def _logs_on_nodes(self, currency: int) -> Array:
        """The logarithm of a currency's discount, by node and by path if it is random."""
        law, schedule = self.setting.books[currency].law, self.schedule
        if currency not in self.histories:
            return law.log_discount(schedule.nodes)[:, None]
        if currency not in self._node_logs:
            at, places = law.at(schedule.nodes), np.searchsorted(schedule.steps, schedule.nodes)
            z, logs = self.histories[currency][0], self._integrals[currency][places] + at.second[:, None] / 2
            self._node_logs[currency] = self._copied(logs) + law.first_loading * z[0] + law.log_deflator(at, z[places])
        return self._node_logs[currency]

    def _stepped_prices(self) -> Array:
        """Complete the levels, and give the coordinate of each price."""
        law, (weights, volatilities, *_) = self.setting.law, self.gauss_points
        factors, count = range(law.gaussian)[law.prices], law.currencies
        deviations = np.sqrt((weights * volatilities**2).reshape(len(volatilities), -1, _POINTS).sum(axis=-1))
        own = deviations[law.prices]
        noise = np.tensordot(law.loadings[law.prices], self._draws.motions, 1)
        if law.is_lognormal:
            quoted = [-1] * (count - 1) + [law.price_factor[each.currency] for each in law.rates.assets]
            noise -= (own / 2 + law.correlation[factors, quoted][:, None] * deviations[quoted])[..., None]
        noise *= own[..., None]
        np.cumsum(noise, axis=1, out=noise)
        if self.setting.on_prices:
            self._moves = noise
        noise = noise[:, self._nodes - 1]
        noise += (np.log(law.spots[1:]) if law.is_lognormal else law.spots[1:])[:, None, None]
        prices = noise if self._copies is None else np.array(list(map(self._copied, noise, factors)))
        prices[: count - 1] += self._logs[1:] - self._logs[0]
        self.levels[1:count] += prices[: count - 1]
        for number, (asset, price, level) in enumerate(
            zip(law.rates.assets, prices[count - 1 :], self.levels[count:], strict=True)
        ):
            if asset.is_lognormal:
                price -= self._logs[asset.currency]
            level[:] = price + prices[asset.currency - 1] if asset.currency else price
            if asset.is_lognormal:
                price -= law.dividends(number, self.schedule.times)[:, None]
        return prices

    def _copied(self, values: Array, factor: int | None = None) -> Array:
        """From an array by time and drawn path to one for the copies, with the moves of a factor's coordinate."""
        if self._copies is None or values.shape[1] < self._draws.motions.shape[-1]:
            return values
        values = np.take(values, self._copies.origins, axis=1)
        if factor is None:
            return values
        law, moves = self.setting.law, self._copies.moves[factor]
        if law.is_lognormal and law.prices.start <= factor < law.gaussian:
            moves = np.log1p(moves / self.setting.problem.process.start[factor])
        return np.add(values, moves, out=values)


def _square_root(process: Process, factor: int) -> tuple[float, float, float]:
    """A CIR factor's inflow, speed and volatility, from its drift and diffusion at 0 and at 1."""
    points = {TIME: np.zeros(1), state(process.dimension): np.outer([0.0, 1.0], np.ones(process.dimension))}
    parts = evaluate_all((process.drift, process.diffusion.scale), points | {SHORT_RATE: np.zeros(1)})
    drift, scale = (np.broadcast_to(each, (2, process.dimension))[:, factor].tolist() for each in parts)
    return drift[0], drift[0] - drift[1], scale[1]
