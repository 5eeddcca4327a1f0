"""Dates and tenors as years from the valuation date. No date is moved for a weekend or a holiday."""

import re
from calendar import isleap, monthrange
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

from core.errors import InvalidInput
from core.ranges import require_choice

DayCount = Literal["ACT/365F", "ACT/360", "30/360", "30E/360", "ACT/ACT"]

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TENOR = re.compile("(?=.)" + "".join(f"(?:([0-9]{{1,5}}){unit})?" for unit in "YMWD"), re.IGNORECASE)


class Tenor(NamedTuple):
    """A length of time in whole months and days."""

    months: int
    days: int

    def after(self, start: date) -> date:
        """Raises `ValueError` beyond the last year that a date can have."""
        try:
            return _months_after(start, self.months) + timedelta(days=self.days)
        except (ValueError, OverflowError):
            raise ValueError("must be a shorter tenor") from None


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
        if not (tenor := tenor_of(text)):
            raise ValueError('must be a number of years, a date such as "2027-06-30" or a tenor such as "6M"')
        return tenor.after(self.valuation_date)


@lru_cache(maxsize=256)
def tenor_of(text: str) -> Tenor | None:
    """The tenor that text such as "6M" or "1Y6M" spells, if it spells one."""
    if not (match := _TENOR.fullmatch(text)):
        return None
    years, months, weeks, days = map(int, match.groups("0"))
    return Tenor(12 * years + months, 7 * weeks + days)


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


def _thirty_e_360(start: date, end: date) -> float:
    """Eurobond basis."""
    days = min(end.day, 30) - min(start.day, 30)
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + days) / 360


def _actual_actual(start: date, end: date) -> float:
    """ISDA: each day counts as its share of its own year."""
    return (end.year - start.year) + (_share_of_year(end) - _share_of_year(start))


def _share_of_year(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / (365 + isleap(day.year))


_DAY_COUNTS: Mapping[DayCount, Callable[[date, date], float]] = {
    "ACT/365F": lambda start, end: (end - start).days / 365,
    "ACT/360": lambda start, end: (end - start).days / 360,
    "30/360": _thirty_360,
    "30E/360": _thirty_e_360,
    "ACT/ACT": _actual_actual,
}
