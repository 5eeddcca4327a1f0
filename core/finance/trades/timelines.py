"""The two ways in which schedules tell time: by dates, or by years where there is no valuation date.

Either holds a moment as a whole number, its point, so that moments which should be the same are equal.
"""

from abc import ABC, abstractmethod
from datetime import date, timedelta
from typing import ClassVar

import numpy as np

from core import ranges
from core.arrays import Array, Indices
from core.errors import InvalidInput
from core.finance.dates import Calendar, DayCount, Tenor, tenor_of
from core.finance.trades.day_counts import year_fractions
from core.finance.trades.days import MONTH, date_at, day_number, first_days, iso_text, split

_FARTHEST = f"must be at most {ranges.YEARS.high:g} years away"


class Timeline(ABC):
    """The points of one netting set. `day_count` is that of its model times, and the default of its legs."""

    today: int
    day_count: DayCount

    # Lengths in points; that of a month is its mean.
    month: ClassVar[float]
    day: ClassVar[int]

    # Points that are no further apart than this were meant to be the same.
    rounding: ClassVar[int] = 0

    @abstractmethod
    def point(self, when: object, field: str) -> int:
        """The point of a start, a maturity or an expiry. Raises `InvalidInput`."""

    @abstractmethod
    def after(self, start: int, tenor: object, end_of_month: bool) -> int:
        """The point that is a tenor after the start. Raises `InvalidInput` at `tenor`."""

    @abstractmethod
    def stepped_back(self, terms: Indices, schedule: Indices, steps: Indices) -> Indices:
        """The points that are so many `steps` before the maturity of their `schedule`, and not before its start.

        `terms` has a column for each schedule: its start, maturity, months and days of a step, and end-of-month rule.
        """

    @abstractmethod
    def accruals(self, day_count: DayCount, starts: Indices, ends: Indices) -> Array:
        """The year fractions between points."""

    @abstractmethod
    def text(self, point: int) -> str:
        """The point as a message shows it."""

    def times(self, points: Indices) -> Array:
        """In years from now."""
        return self.accruals(self.day_count, np.array([self.today]), points)

    def _near(self, point: int, field: str) -> int:
        if abs(point - self.today) > 12 * self.month * ranges.YEARS.high:
            raise InvalidInput(field, _FARTHEST)
        return point


class Dated(Timeline):
    """A timeline whose points are day numbers."""

    month = 365.2425 / 12
    day = 1

    def __init__(self, calendar: Calendar) -> None:
        self.today, self.day_count, self._calendar = day_number(calendar.valuation_date), calendar.day_count, calendar

    def point(self, when: object, field: str) -> int:
        if isinstance(when, str):
            try:
                when = self._calendar.date_of(when)
            except ValueError as error:
                raise InvalidInput(field, str(error).replace("a number of years, ", "")) from None
        if isinstance(when, date):
            return self._near(day_number(when), field)
        if field == "start" and ranges.is_number(when) and when == 0:
            return self.today
        wanted = 'a date such as "2036-06-30" or a tenor such as "10Y"'
        raise InvalidInput(field, f"must be {wanted}: with a valuation_date, a schedule takes no number of years")

    def after(self, start: int, tenor: object, end_of_month: bool) -> int:
        if not (length := isinstance(tenor, str) and tenor_of(tenor)):
            raise InvalidInput("tenor", 'must be a tenor such as "10Y", since there is a valuation_date')
        try:
            if end_of_month and not length.days and (following := date_at(start + 1)).day == 1:
                end = length.after(following) - timedelta(days=1)
            else:
                end = length.after(date_at(start))
        except ValueError:
            raise InvalidInput("tenor", "must be a shorter tenor") from None
        return self._near(day_number(end), "tenor")

    def stepped_back(self, terms: Indices, schedule: Indices, steps: Indices) -> Indices:
        start, maturity, months, days, end_of_month = terms
        last_month, day = split(maturity, MONTH)
        if end_of_month.any():
            day[(end_of_month != 0) & (days == 0) & (split(maturity + 1, MONTH)[1] == 0)] = 31
        month = last_month[schedule] - steps * months[schedule]
        points = np.minimum(first_days(month, MONTH) + day[schedule], first_days(month + 1, MONTH) - 1)
        return np.maximum(points - steps * days[schedule], start[schedule])

    def accruals(self, day_count: DayCount, starts: Indices, ends: Indices) -> Array:
        return year_fractions(day_count, starts, ends)

    def text(self, point: int) -> str:
        return iso_text(point)


class Undated(Timeline):
    """A timeline whose points are so fine that a month, a day of 1/365 and a year with nine decimals are all whole."""

    today = 0
    day_count = "ACT/365F"

    _YEAR = 219 * 10**9
    month: ClassVar[int] = _YEAR // 12
    day = _YEAR // 365

    # A first period shorter than this, a third of a second, comes from a maturity with too few decimals.
    rounding = _YEAR // 10**8

    def point(self, when: object, field: str) -> int:
        if isinstance(when, str) and (tenor := tenor_of(when)):
            return self._near(self._length(tenor), field)
        if isinstance(when, str | date):
            raise InvalidInput(field, 'must be a number of years or a tenor such as "10Y"; dates need valuation_date')
        ranges.YEARS.require(when, field)
        years = float(when)  # type: ignore[arg-type]
        point = round(years * self._YEAR)
        # Never later than was given, so that the exposure at a maturity is after its payments.
        return point - (point / self._YEAR > years)

    def after(self, start: int, tenor: object, end_of_month: bool) -> int:
        return self._near(start + self.point(tenor, "tenor"), "tenor")

    def stepped_back(self, terms: Indices, schedule: Indices, steps: Indices) -> Indices:
        start, maturity, months, days, _ = terms
        points = maturity[schedule] - steps * (months * self.month + days * self.day)[schedule]
        return np.where((points < start[schedule] + self.rounding) & (steps > 0), start[schedule], points)

    def accruals(self, day_count: DayCount, starts: Indices, ends: Indices) -> Array:
        return (ends - starts) / self._YEAR

    def text(self, point: int) -> str:
        return f"{point / self._YEAR:g} years"

    def _length(self, tenor: Tenor) -> int:
        return tenor.months * self.month + tenor.days * self.day
