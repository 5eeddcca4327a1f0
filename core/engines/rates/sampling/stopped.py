"""Legs with a tabulated clean value and a stopping rule, along a batch of paths."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from core.analysis.bermudan import BermudanValue
from core.arrays import Array, Indices
from core.engines.rates.kernels.series import fill_moments, sum_series
from core.engines.rates.sampling.paths import MarketPaths


class Holding(NamedTuple):
    """A leg's part in the holdings of the currency or asset with the number `price`, by time and path.

    The `values` are in the base currency, and the `slopes` are theirs in a currency's z with its level held.
    """

    price: int
    values: Array
    slopes: Array | None


class StoppedPaths(Protocol):
    """One leg on one batch. Its holdings are not kept, since many legs' would fill the memory."""

    leg: int

    def holdings(self) -> Iterator[Holding]:
        """What is alive of it on each path, and what its stopping has left there."""
        ...


class BermudanPaths:
    """A Bermudan swaption under its clean rule. Its `stops` are the date of exercise on each path.

    A flow that an exercise has entered counts here until the last date that could enter it. From then on it is one
    of the book's remembered flows, on the paths where its option is `entered`.
    """

    def __init__(self, value: BermudanValue, paths: MarketPaths) -> None:
        self.leg, self.value, self._paths = value.leg, value, paths
        schedule, currency = paths.schedule, value.currency
        dates = value.dates[value.dates <= schedule.times[-1]]
        z = np.zeros((len(dates), paths.count))
        if currency in paths.histories:
            z = paths.histories[currency][0][np.searchsorted(schedule.steps, dates)]
        self.stops: Indices = value.stops(z)
        # The rows from one entry to the next lie before the date of that number.
        self._rows = np.append(0, np.searchsorted(schedule.times, value.dates))

    def entered(self) -> Array:
        """By its option and path: 1 where exercise has entered the option's flows, and otherwise 0."""
        terms = self.value.terms
        return ((terms.firsts[:, None] <= self.stops) & (self.stops <= terms.lasts[:, None])).astype(float)

    def holdings(self) -> Iterator[Holding]:
        value, paths, currency = self.value, self._paths, self.value.currency
        z, variances, found = paths.z[currency], paths.instants[currency].variance, np.zeros((2, *paths.z.shape[1:]))
        order = paths.sorting(currency)
        for date in np.flatnonzero(np.diff(self._rows)).tolist():
            rows, is_live = slice(*self._rows[date : date + 2]), (self.stops >= date).astype(float)
            value.add_waiting((found[0, rows], found[1, rows]), date, variances[rows], z[rows], order[rows], is_live)
        found *= value.side
        if not value.is_cash and (rows := slice(self._rows[1], self._rows[-1])).stop > rows.start:
            dates = np.searchsorted(self._rows, np.arange(rows.start, rows.stop), side="right") - 1
            found[:, rows] += self._swap(rows) * (self.stops < dates[:, None])
        found *= paths.units(currency)
        yield Holding(currency, found[0], found[1])

    def _swap(self, rows: slice) -> Array:
        """The flows that a later date could enter too, and their slope in z. None of their rates is set yet."""
        (chosen, firsts, lasts), paths, currency = self.value.entries, self._paths, self.value.currency
        book, z, tops = paths.setting.books[currency], paths.z[currency][rows], self._rows[lasts + 1] - 1 - rows.start
        is_summed, deviations = (firsts == 0) & (tops >= 0), np.sqrt(paths.instants[currency].variance[rows])
        found, moments = np.zeros((2, *z.shape)), np.zeros((len(z), book.series_terms))
        fill_moments(moments, book.whole_table, chosen[is_summed], tops[is_summed], deviations)
        sum_series(found[0], found[1], moments, z, deviations)
        return found
