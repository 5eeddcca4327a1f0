"""The cash flows of one currency along a batch of paths, in units of that currency's numeraire."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array, Indices
from core.deadline import Deadline
from core.engines.rates.book import in_pieces
from core.engines.rates.kernels.flows import NO_ARRAY, NO_SUMS, FlowTable, Target
from core.engines.rates.kernels.options import add_options, sum_option_series
from core.engines.rates.kernels.remembered import History, add_remembered
from core.engines.rates.kernels.series import fill_moments, read_moments, sum_path_series, sum_series, weigh_series
from core.engines.rates.sampling.paths import MarketPaths
from core.engines.rates.sampling.stopped import BermudanPaths

_NO_SERIES = np.empty((0, 0, 0))


class FlowPaths:
    """One book on one batch, on which its `bermudans` have been exercised."""

    def __init__(
        self, paths: MarketPaths, currency: int, deadline: Deadline, bermudans: Sequence[BermudanPaths]
    ) -> None:
        self._book, self._schedule = paths.setting.books[currency], paths.schedule.books[currency]
        self._at, self._z, self._deadline = paths.instants[currency], paths.z[currency], deadline
        self._deviations, self._terms = (
            np.sqrt(self._at.variance),
            self._book.series_terms,
        )
        self._table, flows = self._book.table(self._schedule.last, np.ones(len(self._schedule.last))), self._book.flows
        events = self._at.time, flows.opens.time, flows.closes.time, flows.exercise.expiry
        if currency in paths.histories:
            steps, (z, integral) = paths.schedule.steps, paths.histories[currency]
        else:
            # A rate that is no factor stays at 0, so one step holds all of its history.
            steps, (z, integral) = NO_SUMS, np.zeros((2, 1, paths.count))
        rows, opens, closes, expiries = (np.searchsorted(steps, each) for each in events)
        if physical := [each for each in bermudans if not each.value.is_cash]:
            # Whether each of their options was entered follows the history as a further row, from which it is read.
            options = np.concatenate([each.value.terms.options for each in physical])
            expiries[options] = len(z) + np.arange(len(options))
            z = np.vstack([z, *[each.entered() for each in physical]])
        self._history = History(z, integral, rows, opens, closes, expiries)

    def values(self) -> Array:
        """Their sum and its derivative in z, each by time and path."""
        schedule, found = self._schedule, np.zeros((2, *self._z.shape))
        moments, target = np.zeros((len(self._z), self._terms)), Target(found[0], found[1], NO_ARRAY, NO_SUMS)
        fill_moments(moments, self._table, schedule.summed, schedule.tops[schedule.summed], self._deviations)
        sum_series(target.values, target.slopes, moments, self._z, self._deviations)
        if rows := schedule.nears.max(initial=0):
            ends, series = self._book.option_series
            places = np.searchsorted(ends, self._at.time[:rows])
            sum_option_series(target, series, self._book.law.variance(ends), places, self._at.variance, self._z)
        changes = np.zeros((*moments.shape, self._z.shape[1])) if schedule.has_path_series else _NO_SERIES
        self._add_undecided(target, self._table._replace(value=self._book.netted_options), schedule.nears)
        self._add_remembered(target, changes)
        if schedule.has_path_series:
            sum_path_series(target.values, target.slopes, changes, self._z, self._deviations)
        return found

    def by_flow(self, of_values: Array, of_slopes: Array | None) -> Array:
        """Each flow's part in those two, times their weights and summed."""
        sums = self._of_series(of_values)
        if of_slopes is not None:
            sums += self._table.loading * self._of_series(of_slopes)
        target = Target(NO_ARRAY, NO_ARRAY if of_slopes is None else of_slopes, of_values, sums)
        self._add_undecided(target, self._table, 0 * self._schedule.nears)
        self._add_remembered(target, _NO_SERIES)
        return sums

    def _of_series(self, weights: Array) -> Array:
        schedule, sums, moments = (
            self._schedule,
            np.zeros(len(self._table.value)),
            np.empty((len(self._z), self._terms)),
        )
        weigh_series(moments, weights, self._z, self._deviations)
        read_moments(sums, moments, self._table, schedule.summed, schedule.tops[schedule.summed], self._deviations)
        return sums

    def _add_undecided(self, target: Target, table: FlowTable, firsts: Indices) -> None:
        """The flows of options, from some rows on."""
        undecided, tops, scratch = self._schedule.undecided, self._schedule.tops, np.empty(self._z.shape[1])
        for part in in_pieces(np.flatnonzero(table.value[undecided]), self._z.size):
            self._deadline.check()
            add_options(target, table, undecided[part], firsts[part], tops[undecided[part]], self._at, self._z, scratch)

    def _add_remembered(self, target: Target, changes: Array) -> None:
        spans, scratch = (self._schedule.firsts, self._schedule.pending), np.empty(self._z.shape[1])
        for chosen in in_pieces(self._schedule.remembered, self._z.size):
            self._deadline.check()
            add_remembered(target, changes, self._table, chosen, spans, self._at, self._history, scratch)
