"""The clean value along a batch of paths, in the base currency, with all that the generator may read of it."""

from collections.abc import Iterator

import numpy as np

from core.analysis.clean_value import Amounts
from core.analysis.kernels.price_claims import Holdings, add_holdings
from core.arrays import Array
from core.cash_flows import Flags
from core.deadline import Deadline
from core.engines.rates.book import in_pieces
from core.engines.rates.generator import Inputs
from core.engines.rates.kernels.flows import NO_ARRAY
from core.engines.rates.sampling.flows import FlowPaths
from core.engines.rates.sampling.paths import MarketPaths
from core.engines.rates.sampling.schedule import TODAY
from core.engines.rates.sampling.stopped import BermudanPaths, Holding, StoppedPaths
from core.engines.rates.sampling.stopped_prices import price_paths
from core.formulas.variables import CLEAN_VOLATILITY, LAGGED_CLEAN, SHORT_RATE, TIME, clean_value, state
from core.lazy import lazy


class CleanPaths:
    """By row and path: the clean `value`, and the `lagged` one.

    Where a path `is_held`, today's collateral stays what it is without the move of its start. If it `is_rough`, the
    legs on prices are, as `PricePaths` has it.
    """

    def __init__(
        self, paths: MarketPaths, deadline: Deadline, is_held: Flags | None = None, is_rough: bool = False
    ) -> None:
        self.paths, self._deadline, self._law = paths, deadline, paths.setting.law
        schedule, law = paths.schedule, self._law
        self.times, self._now = schedule.times[schedule.now], schedule.now
        self._holdings = Holdings(np.zeros_like(paths.levels), np.zeros_like(paths.z))
        bermudans = [[BermudanPaths(each, paths) for each in book.bermudans] for book in paths.setting.books]
        self._stopped: list[StoppedPaths] = [each for own in bermudans for each in own]
        self._stopped += price_paths(paths.setting.on_prices, paths, is_rough)
        self._books = {
            c: FlowPaths(paths, c, deadline, bermudans[c]) for c, each in enumerate(schedule.books) if len(each.last)
        }
        for currency, book in self._books.items():
            self._holdings.values[currency], self._holdings.slopes[currency] = book.values() * paths.units(currency)
        for _, (price, values, slopes) in self._of_stopped():
            self._holdings.values[price] += values
            if slopes is not None:
                self._holdings.slopes[price] += slopes
        self._add_claims(self._holdings, NO_ARRAY)
        self.by_time = self._holdings.values[: None if law.is_lognormal else 1].sum(axis=0)
        self.value, self.lagged = self.by_time[schedule.now], self.by_time[schedule.before]
        if is_held is not None and is_held.any():
            today = np.ix_(schedule.times[schedule.before] == TODAY, is_held)
            self.lagged[today] = paths.setting.clean.after_payments.value

    @lazy
    def gradient(self) -> Array:
        """By Gaussian factor, row and path, in each factor's coordinate."""
        law, (values, slopes) = self._law, (each[:, self._now] for each in self._holdings)
        rates = [slopes[c] + self._loading(c) * values[c] for c in law.random_rates]
        for number, asset in enumerate(law.rates.assets, law.currencies):
            if asset.currency:
                values[asset.currency] += values[number]
        return np.array([*rates, *values[1:]])

    @lazy
    def moves(self) -> Array:
        """The same over one deviation of each factor."""
        return self.gradient * self._law.deviations(self.times)[..., None]

    @lazy
    def volatility(self) -> Array:
        """The length of Z."""
        return self.combined(self.gradient * self._volatilities)

    def combined(self, moves: Array) -> Array:
        """The deviation of the sum of some moves by factor."""
        if len(moves) == 1:
            return np.abs(moves[0])
        independent = np.tensordot(self._law.loadings[: len(moves), : len(moves)].T, moves, 1)
        return np.sqrt(np.einsum("f...,f...->...", independent, independent))

    def inputs(self, names: frozenset[str]) -> Inputs:
        """At least the named variables, by row, component and path."""
        inputs = {
            TIME: self.times[:, None, None],
            clean_value(): self.value[:, None],
            LAGGED_CLEAN: self.lagged[:, None],
        }
        if CLEAN_VOLATILITY.names <= names:
            inputs[CLEAN_VOLATILITY] = self.volatility[:, None]
        if "r" in names:
            inputs[SHORT_RATE] = self.paths.short_rate()[:, None]
        if "x" in names:
            inputs[state(len(self._law.loadings))] = self.paths.state()
        return inputs

    def amounts(self, by_time: Array, of_volatility: Array | None) -> Amounts:
        """The part of each flow, claim and stopped leg in the clean value and its volatility, times their weights."""
        law, paths = self._law, self.paths
        weights = Holdings(np.zeros_like(paths.levels), np.zeros_like(paths.z))
        weights.values[: None if law.is_lognormal else 1] = by_time
        if of_volatility is not None:
            self._weigh_gradient(weights, of_volatility)
        flows = [np.zeros(0)] * law.currencies
        for currency, book in self._books.items():
            values, slopes = (each[currency] * paths.units(currency) for each in weights)
            flows[currency] = book.by_flow(values, None if of_volatility is None else slopes)
        sums = np.zeros((2, len(law.rates.claims.time)))
        self._add_claims(weights, sums)
        stopped = np.zeros(paths.setting.book.part.book.legs if self._stopped else 0)
        for leg, (price, values, in_z) in self._of_stopped():
            stopped[leg] += np.vdot(weights.values[price], values)
            stopped[leg] += 0.0 if in_z is None else np.vdot(weights.slopes[price], in_z)
        return Amounts(flows, sums, stopped)

    def _of_stopped(self) -> Iterator[tuple[int, Holding]]:
        for each in self._stopped:
            self._deadline.check()
            for holding in each.holdings():
                yield each.leg, holding

    def _weigh_gradient(self, weights: Holdings, of_volatility: Array) -> None:
        """The transpose of `volatility` and then of `gradient`."""
        law, correlation = self._law, self._law.correlation[:-1, :-1]
        found = np.tensordot(correlation, self.gradient * self._volatilities, 1) * self._volatilities
        found *= np.divide(of_volatility, self.volatility, out=np.zeros_like(of_volatility), where=self.volatility > 0)
        for factor, currency in enumerate(law.random_rates):
            weights.slopes[currency, self._now] += found[factor]
            weights.values[currency, self._now] += self._loading(currency) * found[factor]
        weights.values[1:, self._now] += found[law.prices]
        for number, asset in enumerate(law.rates.assets, law.currencies):
            if asset.currency:
                weights.values[number, self._now] += found[law.price_factor[asset.currency]]

    def _add_claims(self, holdings: Holdings, sums: Array) -> None:
        if claims := self.paths.setting.clean.claims:
            market = self.paths.market
            for chosen in in_pieces(np.arange(len(claims.sizes)), market.levels[0].size):
                self._deadline.check()
                add_holdings(holdings, sums, claims.table, chosen, market, self.paths.gauss_points)

    def _loading(self, currency: int) -> Array:
        return self.paths.instants[currency].loading[self._now, None]

    @lazy
    def _volatilities(self) -> Array:
        return self._law.volatilities(self.times)[:-1, :, None]
