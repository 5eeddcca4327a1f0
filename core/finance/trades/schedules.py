"""The periods of all of a netting set's streams, worked out together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Indices
from core.finance.trades.streams import Stream, grouped
from core.finance.trades.timelines import Timeline


class AccrualPeriods(NamedTuple):
    """Accrual periods as columns, by stream and then by time. The dates are adjusted points of a timeline.

    `repayment` is the fall of the notional at the period's end, which is all of it in the last period.
    """

    stream: Indices
    fixing: Indices
    start: Indices
    end: Indices
    payment: Indices
    accrual: Array
    notional: Array
    repayment: Array


def periods_of(streams: Sequence[Stream], timeline: Timeline) -> AccrualPeriods:
    """Every period, past ones included. Raises `InvalidInput` where a schedule does not fit its trade."""
    stream, start, end = _accrual_dates(streams, timeline)
    counts = np.bincount(stream, minlength=len(streams))
    if not counts.all():
        trade = streams[int(counts.argmin())].trade
        dates = f"{timeline.text(trade.start)} and {timeline.text(trade.maturity)}"
        raise trade.fault("maturity", f"leaves no period, since {dates} move to the same business day")
    fixing, payment, accrual = start.copy(), end.copy(), np.empty(len(stream))
    lags = [(each.trade.calendar, each.fixing_days, each.trade.payment_lag) for each in streams]
    for (calendar, fixing_days, payment_lag), rows in grouped(lags, stream):
        if fixing_days:
            fixing[rows] = calendar.moved(start[rows], -fixing_days)
        if payment_lag:
            payment[rows] = calendar.moved(end[rows], payment_lag)
    if any(each.trade.expiry is not None for each in streams):
        unbounded = int(fixing.min())
        earliest = [unbounded if each.trade.expiry is None else each.trade.expiry for each in streams]
        fixing = np.maximum(fixing, np.array(earliest)[stream])
    for day_count, rows in grouped([each.day_count for each in streams], stream):
        accrual[rows] = timeline.accruals(day_count, start[rows], end[rows])
    stops = counts.cumsum()
    notional = _notionals(streams, stream, start, stops.tolist(), timeline)
    following = np.empty(len(stream))
    following[:-1], following[stops - 1] = notional[1:], 0.0
    return AccrualPeriods(stream, fixing, start, end, payment, accrual, notional, notional - following)


def _accrual_dates(streams: Sequence[Stream], timeline: Timeline) -> tuple[Indices, Indices, Indices]:
    """The stream, start and end of each period."""
    table = np.array(
        [(s.periods + 2, s.trade.start, s.trade.maturity, *s.frequency, s.trade.leg.end_of_month) for s in streams],
        np.int64,
    ).T.copy()
    # Each schedule takes a step too many, which stops at its start. Dates that coincide then make no period.
    stream = np.arange(len(streams)).repeat(table[0])
    steps = (table[0].cumsum() - 1)[stream] - np.arange(len(stream))
    dates = timeline.stepped_back(table[1:], stream, steps)
    for (calendar, convention), rows in grouped([(s.trade.calendar, s.trade.leg.convention) for s in streams], stream):
        dates[rows] = calendar.adjusted(dates[rows], convention)
    (rows,) = ((dates[:-1] < dates[1:]) & (steps[:-1] > 0)).nonzero()
    return stream[rows], dates[rows], dates[rows + 1]


def _notionals(
    streams: Sequence[Stream], stream: Indices, start: Indices, stops: list[int], timeline: Timeline
) -> Array:
    """`stops` has the row after each stream's last."""
    given = [each.trade.notional for each in streams]
    notional = np.array([each if isinstance(each, float) else 0.0 for each in given])[stream]
    edges = [0, *stops]
    for number, entries in enumerate(given):
        if isinstance(entries, float):
            continue
        trade, rows = streams[number].trade, slice(edges[number], edges[number + 1])
        if number and streams[number - 1].trade is trade:
            fixed_starts = start[edges[number - 1] : edges[number]]
            notional[rows] = entries[fixed_starts.searchsorted(start[rows], "right") - 1]
        elif len(entries) == (count := rows.stop - rows.start):
            notional[rows] = entries
        else:
            periods = f"{count} {'' if streams[number].fixing else 'fixed '}periods"
            span = f"from {timeline.text(trade.start)} to {timeline.text(trade.maturity)}"
            raise trade.fault("notional", f"needs one entry for each of the {periods} {span}, but has {len(entries)}")
    return notional
