"""Dates and tenors as years from the valuation date. No date is moved for a weekend or a holiday."""

import re
from calendar import isleap, monthrange
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from core.errors import InvalidInput
from core.ranges import require_choice

DayCount = Literal["ACT/365F", "ACT/360", "30/360", "ACT/ACT"]

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TENOR = re.compile("(?=.)" + "".join(f"(?:([0-9]{{1,5}}){unit})?" for unit in "YMWD"), re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Calendar:
    """Turns dates, ISO dates and tenors such as "6M" or "1Y6M" into times. Other text is a `ValueError`."""

    valuation_date: date
    day_count: DayCount = "ACT/365F"

    def __post_init__(self) -> None:
        if not isinstance(self.valuation_date, date):
            raise InvalidInput("valuation_date", "must be a datetime.date")
        require_choice(self.day_count, tuple(_DAY_COUNTS), "day_count")

    def years(self, when: date | str) -> float:
        """Negative for a date that is past."""
        return _DAY_COUNTS[self.day_count](self.valuation_date, self.date_of(when) if isinstance(when, str) else when)

    def date_of(self, text: str) -> date:
        if _ISO_DATE.fullmatch(text):
            return iso_date(text)
        if not (tenor := _TENOR.fullmatch(text)):
            raise ValueError('must be a number of years, a date such as "2027-06-30" or a tenor such as "6M"')
        years, months, weeks, days = map(int, tenor.groups("0"))
        try:
            return _months_after(self.valuation_date, 12 * years + months) + timedelta(days=7 * weeks + days)
        except (ValueError, OverflowError):
            raise ValueError("must be a shorter tenor") from None


def iso_date(text: str) -> date:
    if not _ISO_DATE.fullmatch(text):
        raise ValueError('must be a date written as year-month-day, such as "2027-06-30"')
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text} is no day of the calendar; write year-month-day") from None


def _months_after(start: date, months: int) -> date:
    """The same day of a later month, or the last day of a month that is too short."""
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    return date(year, month + 1, min(start.day, monthrange(year, month + 1)[1]))


def _thirty_360(start: date, end: date) -> float:
    """Bond basis."""
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360


def _actual_actual(start: date, end: date) -> float:
    """ISDA: each day counts as its share of its own year."""
    return (end.year - start.year) + (_share_of_year(end) - _share_of_year(start))


def _share_of_year(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / (365 + isleap(day.year))


_DAY_COUNTS: Mapping[DayCount, Callable[[date, date], float]] = {
    "ACT/365F": lambda start, end: (end - start).days / 365,
    "ACT/360": lambda start, end: (end - start).days / 360,
    "30/360": _thirty_360,
    "ACT/ACT": _actual_actual,
}
