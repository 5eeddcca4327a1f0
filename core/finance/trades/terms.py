"""The checks of a trade's terms, which turn it into streams."""

import math
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from core import ranges
from core.arrays import Array
from core.errors import InvalidInput
from core.finance.dates import DayCount, tenor_of
from core.finance.indices import Index
from core.finance.review import USUAL_RATE, Review
from core.finance.trades import holidays
from core.finance.trades.business_days import EVERY_DAY, BusinessDays, Convention, business_days
from core.finance.trades.legs import (
    Cap,
    Exchange,
    FixedLeg,
    Fixing,
    Floating,
    FloatingLeg,
    RateLeg,
    Settlement,
    Side,
    SwapTerms,
    Swaption,
)
from core.finance.trades.streams import Stream, Trade
from core.finance.trades.timelines import Dated, Timeline

# Daily periods for fifty years fit in a stream, and 5,000 thirty-year swaps with a monthly side in a netting set.
MOST_PERIODS = 20_000
MOST_PERIODS_IN_ALL = 2_000_000
MOST_CALENDARS = 200

# Monthly exercise for fifty years.
MOST_EXPIRIES = 600
LAG = ranges.Range(0, 60)

_CONVENTIONS, _DAY_COUNTS, _EXCHANGES, _FIXINGS, _SETTLEMENTS, _SIDES = map(
    get_args, (Convention, DayCount, Exchange, Fixing, Settlement, Side)
)
_NEEDS_DATES = "needs valuation_date; without one, times are years and no days are counted"


class TermsReader:
    """The reader of one netting set's trades. It raises `InvalidInput`, which names a field of the leg."""

    def __init__(self, timeline: Timeline, review: Review) -> None:
        self._timeline, self._review = timeline, review
        self._is_dated = isinstance(timeline, Dated)
        self._calendars: dict[str, BusinessDays] = {}
        self._periods = 0

    def streams(self, number: int, leg: RateLeg, indices: Mapping[str, Index]) -> list[Stream]:
        """The fixed stream comes first. A swaption that has expired has none."""
        trade = self._trade(number, leg)
        if isinstance(leg, SwapTerms):
            ranges.require_choice(leg.side, _SIDES, "side")
            sign = 1 if leg.side == "payer" else -1
            fixed = self._stream(trade, "fixed_", -sign, self._rate(trade, "fixed_rate"))
            floating = self._floating(self._stream(trade, "floating_", sign, self._rate(trade, "spread")), leg, indices)
            return [] if isinstance(leg, Swaption) and self._has_expired(trade, leg) else [fixed, floating]
        if isinstance(leg, FixedLeg | FloatingLeg):
            ranges.require_choice(leg.exchange_notional, _EXCHANGES, "exchange_notional")
            stream = self._stream(
                trade, "", 1, self._rate(trade, "spread" if isinstance(leg, Floating) else "fixed_rate")
            )
            stream.exchange = leg.exchange_notional
            return [self._floating(stream, leg, indices) if isinstance(leg, Floating) else stream]
        ranges.require_choice(leg.fixing, ("term",), "fixing")
        stream = self._stream(trade, "", 1, -self._rate(trade, "strike"))
        stream.option_sign = 1 if isinstance(leg, Cap) else -1
        return [self._floating(stream, leg, indices)]

    def _trade(self, number: int, leg: RateLeg) -> Trade:
        ranges.AMOUNT.require(leg.quantity, "quantity")
        ranges.require_choice(leg.convention, _CONVENTIONS, "convention")
        ranges.require_switch(leg.end_of_month, "end_of_month")
        timeline, calendar = self._timeline, self._calendar(leg.calendar)
        listed = self._listed(leg) if isinstance(leg, Swaption) and leg.lists_expiries else []
        expiry = timeline.point(leg.expiry, "expiry") if isinstance(leg, Swaption) and not listed else None
        if leg.start is not None:
            start = timeline.point(leg.start, "start")
        else:
            start = min(listed, default=timeline.today) if expiry is None else expiry
        maturity = self._maturity(leg, start)
        for index, point in enumerate(listed):
            if point > maturity + timeline.rounding:
                when = f"{timeline.text(point)}, which is after the maturity, {timeline.text(maturity)}"
                raise InvalidInput(f"expiry.{index}", f"is {when}; it must not be")
            if calendar.has_holidays:
                self._require_holidays(point, f"expiry.{index}")
        if calendar.has_holidays:
            self._require_holidays(start, "start")
            self._require_holidays(maturity, "maturity" if leg.tenor is None else "tenor")
        if expiry is not None:
            if expiry > start:
                when = f"{timeline.text(expiry)}, which is after the start, {timeline.text(start)}"
                raise InvalidInput("expiry", f"is {when}; it must not be")
            # A convention may roll the start back past the expiry, and a swap cannot start before it is entered.
            expiry = min(expiry, int(calendar.adjusted(np.array([start]), leg.convention)[0]))
        lag = self._lag(leg.payment_lag, "payment_lag")
        expiries = tuple(sorted(set(listed)))
        return Trade(number, leg, start, maturity, expiry, calendar, lag, _notional(leg.notional), expiries)

    def _listed(self, leg: Swaption) -> list[int]:
        if not (entries := ranges.listed(leg.expiry, "expiry")):
            raise InvalidInput("expiry", ranges.EMPTY)
        if len(entries) > MOST_EXPIRIES:
            raise InvalidInput("expiry", f"has {len(entries):,} entries, but may have {MOST_EXPIRIES}")
        return [self._timeline.point(entry, f"expiry.{index}") for index, entry in enumerate(entries)]

    def _maturity(self, leg: RateLeg, start: int) -> int:
        timeline = self._timeline
        if leg.tenor is None:
            if leg.maturity is None:
                raise InvalidInput("maturity", "is required, unless tenor is given")
            field, maturity = "maturity", timeline.point(leg.maturity, "maturity")
        elif leg.maturity is None:
            field, maturity = "tenor", timeline.after(start, leg.tenor, leg.end_of_month)
        else:
            raise InvalidInput("tenor", "give either this or maturity, and not both")
        if maturity <= start:
            hint = "; a trade that began in the past needs its start" if leg.start is None else ""
            ends = f"ends the trade at {timeline.text(maturity)}, which is not after its start, {timeline.text(start)}"
            raise InvalidInput(field, ends + ("" if isinstance(leg, Swaption) else hint))
        return maturity

    def _calendar(self, name: str | None) -> BusinessDays:
        if name is None:
            return EVERY_DAY
        if not self._is_dated:
            raise InvalidInput("calendar", _NEEDS_DATES)
        if not isinstance(name, str):
            raise InvalidInput("calendar", 'must be a name such as "TARGET" or "US+UK"')
        if name not in self._calendars:
            if len(self._calendars) == MOST_CALENDARS:
                raise InvalidInput("calendar", f"is one more than the {MOST_CALENDARS} that a netting set may name")
            self._calendars[name] = business_days(name)
        return self._calendars[name]

    def _require_holidays(self, day: int, field: str) -> None:
        if day not in holidays.KNOWN_DAYS:
            known = f"holidays are known only from {holidays.FIRST_YEAR} to {holidays.LAST_YEAR}"
            raise InvalidInput(field, f'comes to {self._timeline.text(day)}, but {known}; use the calendar "weekends"')

    def _lag(self, days: int, field: str) -> int:
        if type(days) is not int or not LAG.low <= days <= LAG.high:
            days = LAG.whole(days, field)
        if days and not self._is_dated:
            raise InvalidInput(field, _NEEDS_DATES)
        return days

    def _rate(self, trade: Trade, field: str) -> float:
        rate = getattr(trade.leg, field)
        ranges.RATE.require(rate, field)
        if abs(rate) > USUAL_RATE:
            self._review.suspect(rate, USUAL_RATE, f"contract.legs.{trade.number}.{field}")
        return float(rate)

    def _stream(self, trade: Trade, prefix: str, sign: int, margin: float) -> Stream:
        """`prefix` starts the names of the stream's frequency and day count."""
        timeline, field = self._timeline, prefix + "frequency"
        given, day_count = getattr(trade.leg, field), getattr(trade.leg, prefix + "day_count")
        frequency = tenor_of(given) if isinstance(given, str) else None
        if frequency is None or not any(frequency):
            raise InvalidInput(field, 'must be a tenor of at least a day, such as "3M" or "1Y"')
        step = frequency.months * timeline.month + frequency.days * timeline.day
        periods = math.ceil((trade.maturity - trade.start) / step)
        self._periods += periods
        if periods > MOST_PERIODS:
            raise InvalidInput(field, f"makes about {periods:,} periods, but a schedule may have {MOST_PERIODS:,}")
        if self._periods > MOST_PERIODS_IN_ALL:
            raise InvalidInput(field, f"brings the netting set above the {MOST_PERIODS_IN_ALL:,} periods it may have")
        if day_count is not None:
            ranges.require_choice(day_count, _DAY_COUNTS, prefix + "day_count")
            if not self._is_dated:
                raise InvalidInput(prefix + "day_count", _NEEDS_DATES)
        weight = sign * float(trade.leg.quantity)
        return Stream(trade, frequency, periods, day_count or timeline.day_count, weight, margin)

    def _floating(self, stream: Stream, leg: Floating, indices: Mapping[str, Index]) -> Stream:
        ranges.require_choice(leg.fixing, _FIXINGS, "fixing")
        if leg.index is not None and not (isinstance(leg.index, str) and leg.index in indices):
            raise InvalidInput("index", ranges.unknown_name(leg.index, list(indices), "model.indices"))
        stream.fixing, stream.index = leg.fixing, leg.index
        stream.fixing_days = self._lag(leg.fixing_days, "fixing_days")
        if stream.fixing_days and leg.fixing == "overnight":
            raise InvalidInput(
                "fixing_days", "is for term rates only; an overnight rate is set on each day of its period"
            )
        return stream

    def _has_expired(self, trade: Trade, leg: Swaption) -> bool:
        ranges.require_choice(leg.settlement, _SETTLEMENTS, "settlement")
        expiry = trade.expiries[-1] if trade.expiries else trade.expiry
        if expiry is None or expiry >= self._timeline.today:
            return False
        end = trade.calendar.adjusted(np.array([trade.maturity]), leg.convention)
        if leg.settlement == "cash" or trade.calendar.moved(end, trade.payment_lag)[0] < self._timeline.today:
            return True
        advice = "send the swap if it was exercised, and leave it out if it was not"
        raise InvalidInput("expiry", f"was on {self._timeline.text(expiry)}, before the valuation date; {advice}")


def _notional(given: object) -> float | Array:
    if type(given) is float or ranges.is_number(given):
        return _amount(given, "notional")
    if isinstance(given, str | Mapping) or not np.iterable(given):
        raise InvalidInput("notional", "must be a number, or a list with an entry for each period")
    if not (entries := ranges.listed(given, "notional")):
        raise InvalidInput("notional", ranges.EMPTY)
    return np.array([_amount(entry, f"notional.{index}") for index, entry in enumerate(entries)])


def _amount(notional: Any, field: str) -> float:
    if fault := ranges.MAGNITUDE.fault(notional):
        is_negative = ranges.is_number(notional) and notional < 0
        raise InvalidInput(field, fault + ("; a negative quantity turns a trade round" if is_negative else ""))
    return float(notional)
