"""Swaptions that list their expiries: the periods that exercise at each of those enters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Indices
from core.cash_flows import UNCONDITIONAL, Bermudan, Options
from core.finance.trades.legs import Swaption
from core.finance.trades.schedules import AccrualPeriods
from core.finance.trades.streams import Stream, Trade
from core.finance.trades.timelines import Timeline

NO_OPTIONS = Options(np.empty(0), np.empty(0), np.empty(0, np.bool_))


class Listed(NamedTuple):
    """The `options` of such swaptions, the number of each period's `option` among those, and the `bermudans`."""

    option: Indices
    options: Options
    bermudans: tuple[Bermudan, ...]


class _Entries(NamedTuple):
    """Some `rows` of periods, each with its `fixing`, and the `first` and the `last` expiry that enters it."""

    rows: Indices
    fixing: Indices
    first: Indices
    last: Indices


def with_exercises(
    streams: Sequence[Stream], periods: AccrualPeriods, timeline: Timeline
) -> tuple[AccrualPeriods, Listed]:
    """The unpaid periods without those that no exercise enters, and the options on them. Raises `InvalidInput`."""
    numbers = [number for number, each in enumerate(streams) if each.trade.expiries and not each.fixing]
    if not numbers:
        return periods, Listed(np.full(len(periods.stream), UNCONDITIONAL), NO_OPTIONS, ())
    others = np.flatnonzero(np.array([not each.trade.expiries for each in streams])[periods.stream])
    columns = [(others, periods.fixing[others], np.full(len(others), UNCONDITIONAL))]
    options, bermudans, count = [NO_OPTIONS], [], 0
    for number in numbers:
        trade, (fixed, floating, end) = streams[number].trade, periods.stream.searchsorted(number + np.arange(3))
        starts = periods.start[fixed:floating]
        live = _live_expiries(trade, starts, timeline)
        # An expiry after the last fixed period has started enters nothing.
        if not len(expiries := live[live <= starts.max(initial=timeline.today - 1)]):
            if trade.expiries[0] >= timeline.today:
                raise trade.fault("expiry", "has no entry on or before the start of the last fixed period")
            continue
        entries = _entries(periods, np.arange(fixed, end), expiries, starts[starts.searchsorted(expiries)])
        (firsts, lasts), option = np.unique([entries.first, entries.last], axis=1, return_inverse=True)
        columns.append((entries.rows, entries.fixing, count + option.ravel()))
        times, is_cash = timeline.times(expiries), isinstance(trade.leg, Swaption) and trade.leg.settlement == "cash"
        side = -1.0 if trade.leg.quantity < 0 else 1.0
        options.append(Options(times[lasts], np.full(len(lasts), side), np.full(len(lasts), is_cash)))
        if len(live) > 1:
            bermudans.append(Bermudan(trade.number, times, count + np.arange(len(lasts)), firsts, lasts))
        count += len(lasts)
    rows, fixing, option = (np.concatenate(each) for each in zip(*columns, strict=True))
    order = rows.argsort(kind="stable")
    periods = AccrualPeriods._make([column[rows[order]] for column in periods])._replace(fixing=fixing[order])
    joined = Options._make(map(np.concatenate, zip(*options, strict=True)))
    return periods, Listed(option[order], joined, tuple(bermudans))


def _live_expiries(trade: Trade, starts: Indices, timeline: Timeline) -> Indices:
    """Those from today on. Where a convention or rounding puts a period's start just before one, it is that start."""
    expiries = np.array(trade.expiries)
    if len(starts):
        earliest = np.minimum(trade.calendar.adjusted(expiries, trade.leg.convention), expiries) - timeline.rounding
        nearest = starts[np.minimum(starts.searchsorted(earliest), len(starts) - 1)]
        expiries = np.where(nearest >= earliest, np.minimum(nearest, expiries), expiries)
    expiries = expiries[expiries >= timeline.today]
    # Under a day count of 30/360 two days may be one time.
    return expiries[np.unique(timeline.times(expiries), return_index=True)[1]]


def _entries(periods: AccrualPeriods, rows: Indices, expiries: Indices, starts: Indices) -> _Entries:
    """`starts` are those of the swaps that the expiries enter.

    No rate is set before the exercise. So a period comes once for all the expiries up to its fixing, and once more for
    each later one that still enters it.
    """
    last = starts.searchsorted(periods.start[rows], "right") - 1
    in_time = np.minimum(expiries.searchsorted(periods.fixing[rows], "right") - 1, last)
    plain, counts = in_time >= 0, last - in_time
    late = np.arange(counts.sum()) + (last + 1 - counts.cumsum()).repeat(counts)
    return _Entries(
        np.append(rows[plain], rows.repeat(counts)),
        np.append(periods.fixing[rows[plain]], expiries[late]),
        np.append(0 * in_time[plain], late),
        np.append(in_time[plain], late),
    )
