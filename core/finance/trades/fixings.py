"""What the past fixings of indices have already set of floating coupons."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Indices
from core.cash_flows import Flags
from core.errors import InvalidInput
from core.finance.indices import Index
from core.finance.trades.business_days import EVERY_DAY
from core.finance.trades.day_counts import year_fractions
from core.finance.trades.days import day_number, iso_text
from core.finance.trades.schedules import AccrualPeriods
from core.finance.trades.streams import Stream, grouped, label_of

_LARGEST_LOG_GROWTH = 100.0


class Accrued(NamedTuple):
    """For each period, the `interest` on a unit of notional that fixings have set, and whether any more `is_open`.

    What is open accrues from `start` on.
    """

    interest: Array
    start: Indices
    is_open: Flags


class Fixings:
    """The fixings of a netting set's indices, as of `today`, which is a day number."""

    def __init__(self, indices: Mapping[str, Index], today: int) -> None:
        self._indices, self._today = indices, today
        self._tables: dict[str | None, dict[int, float]] = {None: {}}

    def accrued(self, streams: Sequence[Stream], periods: AccrualPeriods) -> Accrued:
        """Of unpaid periods. Raises `InvalidInput` for a past fixing that is missing."""
        is_open = np.array([each.fixing is not None for each in streams])[periods.stream]
        accrued = Accrued(np.zeros(len(is_open)), periods.start.copy(), is_open)
        (begun,) = (is_open & (periods.fixing <= self._today)).nonzero()
        overnight = []
        # A stream has only one or two such periods.
        for row, number, day in zip(
            *[each.tolist() for each in (begun, periods.stream[begun], periods.fixing[begun])], strict=True
        ):
            stream = streams[number]
            if stream.fixing == "overnight":
                if day < self._today:
                    overnight.append(row)
            elif (rate := self._table(stream.index).get(day)) is not None:
                accrued.interest[row], is_open[row] = periods.accrual[row] * rate, False
            elif day < self._today:
                raise _missing(stream, day)
        if overnight:
            seasoned = np.array(overnight)
            kinds = [(each.index, each.trade.calendar, each.day_count) for each in streams]
            for _, rows in grouped(kinds, periods.stream[seasoned]):
                # Fixings that are far too large overflow, which is then refused.
                with np.errstate(all="ignore"):
                    self._compound(streams, periods, seasoned[rows], accrued)
        return accrued

    def _table(self, name: str | None) -> dict[int, float]:
        if name is not None and name not in self._tables:
            self._tables[name] = {day_number(day): float(rate) for day, rate in self._indices[name].fixings.items()}
        return self._tables[name]

    def _compound(self, streams: Sequence[Stream], periods: AccrualPeriods, rows: Indices, accrued: Accrued) -> None:
        """Fills in the past part of overnight periods that share their index, calendar and day count."""
        stream, start = streams[periods.stream[rows[0]]], periods.start[rows]
        days, table = stream.trade.calendar.spanning(int(start.min()), self._today), self._table(stream.index)
        rates = np.array([table.get(day, np.nan) for day in days[:-1].tolist()])
        stop = np.minimum(periods.end[rows], days[-1])
        first, last = days.searchsorted(start, "right") - 1, days.searchsorted(stop) - 1
        gaps = np.append(np.isnan(rates).nonzero()[0], len(days))
        next_gap = gaps[gaps.searchsorted(first)]
        if (lacks := next_gap <= last).any():
            raise _missing(streams[periods.stream[rows[lacks.argmax()]]], days[next_gap[lacks.argmax()]])

        def log_growth(fixing: Indices | slice, since: Indices, until: Indices) -> Array:
            return np.log1p(rates[fixing] * year_fractions(stream.day_count, since, until))

        # The first and the last fixing may hold for only part of their days, where a period is not adjusted.
        daily = log_growth(slice(None), days[:-1], days[1:])
        total = np.where(np.isnan(rates), 0.0, daily).cumsum()
        rest = total[last - 1] - total[first] + log_growth(last, days[last], stop)
        growth = log_growth(first, start, np.minimum(days[first + 1], stop)) + np.where(first < last, rest, 0.0)
        if not (np.abs(growth) < _LARGEST_LOG_GROWTH).all():
            raise InvalidInput(f"model.indices.{stream.index}.fixings", "are too large to compound; write 5% as 0.05")
        accrued.interest[rows], accrued.start[rows] = np.expm1(growth), stop
        accrued.is_open[rows] = stop < periods.end[rows]


def _missing(stream: Stream, day: int) -> InvalidInput:
    trade = stream.trade
    if stream.index is None:
        advice = "name an index of model.indices that has it among its fixings"
        return trade.fault("index", f"is required, since a rate was set on {iso_text(day)}: {advice}")
    message = (
        f"has no fixing of {stream.index} on {iso_text(day)}, which leg {trade.number}{label_of(trade.leg.id)} needs"
    )
    if trade.calendar is EVERY_DAY and not np.is_busday(iso_text(day)):
        message += "; the leg has no calendar, so every day is a business day"
    return InvalidInput(f"model.indices.{stream.index}.fixings", message)
