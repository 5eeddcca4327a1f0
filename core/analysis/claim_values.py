"""The closed form of claims on exchange rates and assets."""

import math

import numpy as np

from core.analysis.kernels.claims import ABOVE, BELOW, STRIKE, TIME
from core.analysis.kernels.price_claims import ClaimTable, fill_today
from core.analysis.market_law import MarketLaw
from core.arrays import Array
from core.errors import InvalidInput
from core.lazy import lazy

# Between two nodes of the law, so many Gauss points integrate a variance to rounding.
_POINTS = 5


class ClaimValues:
    """A problem's claims under its law.

    `today` has, by claim and in the base currency, the value and its first two derivatives in the forward. For a
    lognormal price those are multiplied by the forward and by its square.
    """

    def __init__(self, law: MarketLaw) -> None:
        self.claims, self._law = law.rates.claims, law
        claims, self.table = self.claims, _table(law)
        own, other = self.table.prices.T
        discounts, deliveries = np.exp(self.table.logs.T)
        # An asset's spot is in its own currency already.
        units = np.where(other < law.currencies, law.spots[own], 1.0)
        forwards, bonds = law.spots[other] / units * (deliveries / discounts), law.spots[own] * discounts
        nodes, self.today = np.union1d(law.nodes, claims.time), np.empty((3, len(own)))
        quadrature, points = law.quadrature(nodes, _POINTS), _POINTS * np.searchsorted(nodes, claims.time)
        fill_today(self.today, self.table, forwards, quadrature, points)
        is_on_strike = (self.table.variances == 0) & (forwards == claims.strike)
        self.today[0] = np.where(is_on_strike, claims.at_strike, self.today[0])
        self.today *= bonds
        if not math.isfinite(self.today.sum()):
            raise InvalidInput("discount", "overflows before the last payment; rates are decimals, so 5% is 0.05")
        # Before they cancel, which is what rounding follows.
        lines = np.abs(self.table.payoffs[:, BELOW:])
        self.sizes = bonds * (lines[:, ::2].max(axis=1) + lines[:, 1::2].max(axis=1) * np.abs(forwards))

    @property
    def holdings(self) -> Array:
        """By side and claim: the value that is held in the bond of its currency, and in its underlying."""
        delivered = self.today[1] * self.table.is_lognormal
        return np.array([self.today[0] - delivered, delivered])

    @lazy
    def slopes(self) -> tuple[Array, Array]:
        """By claim and factor: the derivatives of its bond's logarithm, and of its forward's coordinate."""
        law, table = self._law, self.table
        (bond, forward), rows = np.zeros((2, len(table.ends), law.gaussian + 1)), np.arange(len(table.ends))
        first = np.array([each.first_loading for each in law.short_rates] + [0.0] * len(law.rates.assets))
        durations = table.ends[:, 2:] - first[table.prices]
        bond[rows, np.take(law.price_factor, table.prices[:, 0])] = 1.0
        bond[rows, table.factors[:, 2]] = -durations[:, 0]
        for column, slope in enumerate([table.ends[:, 0], -table.ends[:, 1], durations[:, 0], -durations[:, 1]]):
            forward[rows, table.factors[:, column]] += slope
        return bond[:, :-1], forward[:, :-1]


def _table(law: MarketLaw) -> ClaimTable:
    claims, count = law.rates.claims, len(law.rates.claims.time)
    payoffs, prices = np.zeros((count, ABOVE + 2)), np.column_stack([claims.currency, claims.underlying])
    payoffs[:, TIME], payoffs[:, STRIKE] = claims.time, claims.strike
    payoffs[:, BELOW:ABOVE], payoffs[:, ABOVE:] = claims.below, claims.above
    logs, ends = np.empty((count, 2)), np.tile([1.0, 1.0, 0.0, 0.0], (count, 1))
    times = np.column_stack([claims.time, claims.time])
    for price in np.unique(prices).tolist():
        chosen = prices == price
        if price < law.currencies:
            short_rate = law.short_rates[price]
            logs[chosen], ends[:, 2:][chosen] = (
                short_rate.log_discount(times[chosen]),
                short_rate.loading(times[chosen]),
            )
        else:
            logs[chosen] = -law.dividends(price - law.currencies, times[chosen])
    if not law.is_lognormal:
        ends[:, 0] = law.growth(claims.time)
    of_price, of_rate = np.array(law.price_factor), np.array(law.rate_factor + [-1] * len(law.rates.assets))
    of_currency = np.where(claims.underlying < law.currencies, of_price[claims.currency], -1)
    factors = np.column_stack([of_price[claims.underlying], of_currency, of_rate[prices]])
    return ClaimTable(payoffs, prices.astype(np.int64), logs, factors, ends, np.empty(count), law.is_lognormal)
