"""The times of a batch of paths: where it is valued, and where it must step to get there."""

import math

import numpy as np

from core.arrays import Array
from core.cash_flows import UNCONDITIONAL
from core.engines.rates import tuning
from core.engines.rates.book import CurrencyBook
from core.engines.rates.kernels.remembered import LEAST_SERIES_ROWS
from core.engines.rates.mesh import SAME_TIME
from core.engines.rates.setting import Setting

# Just after today's payments.
TODAY = 2 * SAME_TIME

# The nanoseconds that one path takes for: a step of a motion, a factor at one time, a term of a series at one time, a
# flow or a claim that is valued by itself, and the flow of an option; and that a batch takes for each flow.
_STEP, _FACTOR, _TERM, _FLOW, _CLAIM, _OPTION, _SET_UP = 10.0, 25.0, 0.3, 2.0, 8.0, 5.0, 250.0

# The nanoseconds that a batch takes for a stopped leg, and for each of its dates.
_STOPPED_SET_UP, _DATE_SET_UP = 1e5, 2e4


class Schedule:
    """The clean value is found at the `times`. Those of the rows are at the places `now`, and their lags at `before`.

    All Brownian motions step to the `nodes`. Those that move a rate or a hazard rate are `fine`, and take the `steps`.
    """

    def __init__(self, setting: Setting, rows: Array, others: Array | None = None) -> None:
        """With `others`, which are further nodes, the hazard rates are left out."""
        law, lags = setting.law, np.minimum(np.maximum(rows - setting.rates.margin_period, TODAY), rows)
        self.times = times = np.union1d(rows, lags) if setting.rates.margin_period else np.unique(rows)
        self.now = np.searchsorted(times, rows)
        self.before = np.searchsorted(times, lags) if setting.rates.margin_period else self.now
        self.books = [BookSchedule(book, times) for book in setting.books]
        nodes = [law.nodes, times, () if others is None else others, *[each.nodes for each in setting.on_prices]]
        self.nodes = np.unique(np.minimum(np.concatenate(nodes), times[-1]))
        needed, moved = [self.books[currency].needed for currency in law.random_rates], law.loadings[: law.prices.start]
        needed += [each.dates for each in setting.stopped]
        if others is None and len(law.loadings) > law.gaussian:
            needed.append(np.linspace(0, times[-1], min(max(math.ceil(tuning.CIR_STEPS * times[-1]), 64), 2000)))
            moved = np.vstack([moved, law.loadings[law.gaussian :]])
        self.steps = np.unique(np.minimum(np.concatenate([self.nodes, *needed]), times[-1]))
        self.fine = np.flatnonzero(moved.any(axis=0))
        self._claims, self._factors = int(np.searchsorted(times, setting.rates.claims.time).sum()), len(law.loadings)
        self.has_bridges = any(each.trigger.spans for each in setting.on_prices)
        self._stopped = [
            (each.work, len(each.dates), np.searchsorted(times, each.dates[-1])) for each in setting.stopped
        ]

    @property
    def width(self) -> int:
        """About how many numbers one path holds in its largest arrays."""
        return len(self.steps) * max(len(self.fine), 1) + len(self.nodes) * self._factors

    @property
    def set_up(self) -> float:
        """About the nanoseconds that a batch takes, however few its paths are."""
        of_stopped = sum([_STOPPED_SET_UP + _DATE_SET_UP * min(dates, rows) for _, dates, rows in self._stopped])
        return of_stopped + _SET_UP * (sum([len(each.last) for each in self.books]) + len(self.steps) * len(self.fine))

    def work(self, by_flow: bool = False) -> float:
        """About the nanoseconds of the clean value on one path, or of its parts by flow."""
        steps = _STEP * len(self.steps) * len(self.fine) + _FACTOR * len(self.nodes) * self._factors * (
            1 + self.has_bridges
        )
        steps += sum([work * rows for work, _, rows in self._stopped])
        return steps + _CLAIM * self._claims + sum([each.work(by_flow) for each in self.books])


class BookSchedule:
    """How each flow of one book counts at some times, up to its `last`. A rate is open from its time in `pending`.

    Up to its top a flow's value depends on the state alone: it is `summed` in a series, or is an `undecided` option,
    which has a series too before its entry in `nears`. From its first on, it is `remembered` and depends on the path.
    """

    def __init__(self, book: CurrencyBook, times: Array) -> None:
        flows, self._terms = book.flows, book.series_terms
        self.last, self.pending = np.searchsorted(times, flows.life) - 1, book.first_pending(times)
        expired = np.append(np.searchsorted(times, flows.exercise.expiry), 0)[flows.option]
        is_sure = flows.option == UNCONDITIONAL
        self.firsts = np.where(is_sure, self.pending, expired)
        self.tops = np.minimum(self.last, self.firsts - 1)
        # Until then a Bermudan's flows are in the value of their leg.
        self.tops[flows.tabulated] = -1
        self.summed, self.undecided = (np.flatnonzero(kind & (self.tops >= 0)) for kind in (is_sure, ~is_sure))
        self.nears = np.searchsorted(times, book.series_ends, side="right")[flows.option[self.undecided]]
        self.remembered = np.flatnonzero(self.firsts <= self.last)
        self._runs, self._rows = (self.last - self.firsts + 1)[self.remembered], len(times)
        saved = np.maximum(self._runs - LEAST_SERIES_ROWS, 0).sum()
        self.has_path_series = bool(_FLOW * saved > 3 * _TERM * self._terms * len(times))
        is_set, options = (self.pending <= self.last)[flows.growing], flows.option[self.remembered]
        dates = flows.opens.time[is_set], flows.closes.time[is_set], flows.exercise.expiry[options[options >= 0]]
        self.needed = np.concatenate(dates)

    def work(self, by_flow: bool) -> float:
        if not len(self.last):
            return 0.0
        is_short = self.has_path_series and not by_flow
        runs = np.minimum(self._runs, LEAST_SERIES_ROWS) if is_short else self._runs
        options = (self.tops[self.undecided] + 1 - self.nears * (not by_flow)).sum()
        terms = self._rows * self._terms * (1 + 3 * is_short) + tuning.OPTION_TERMS * self.nears.max(initial=0)
        return float(_TERM * terms + _FLOW * runs.sum() + _OPTION * options)
