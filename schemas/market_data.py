"""Times, rates and volatilities of a price request, turned into years and curves."""

from collections.abc import Sequence
from typing import TypeVar

from core import InvalidInput, finance, ranges
from core.errors import inside
from core.finance.curves import Rate
from core.finance.dates import DayCount, iso_date, tenor_of
from core.solution import Notice
from schemas.curves import CdsCurve, RateCurve, VolatilityCurve

_Quote = TypeVar("_Quote")


class MarketData:
    """Reads one request's dates and curves."""

    def __init__(self, calendar: finance.Calendar | None) -> None:
        self.calendar = calendar
        self.warnings: list[Notice] = []
        # The volatilities that the model's quotes imply, by currency code. The one currency of hull_white has none.
        self.calibrated: dict[str | None, finance.Curve] = {}
        self._years: dict[str, float] = {}
        # For each list that lost past dates, the places in the request of the times that are left.
        self._places: dict[str, list[int]] = {}

    @classmethod
    def on(cls, valuation_date: str | None, day_count: DayCount) -> "MarketData":
        try:
            return cls(None if valuation_date is None else finance.Calendar(iso_date(valuation_date), day_count))
        except ValueError as error:
            raise InvalidInput("valuation_date", str(error)) from None

    def maturity(self, time: float | str, field: str) -> float:
        """In years, and −1 for a date that is past."""
        if not isinstance(time, str):
            return time
        if time not in self._years:
            self._years[time] = self._counted(time, field)
        return self._years[time]

    def duration(self, length: float | str, field: str) -> float:
        """A length of time in years. A tenor counts from the valuation date, if there is one."""
        if not isinstance(length, str):
            return length
        if not (tenor := tenor_of(length)):
            raise InvalidInput(field, 'must be a length of time: years, without quotes, or a tenor such as "14D"')
        # Under 30/360 tomorrow can be 0 years away, which would turn a short period into none.
        counted = self.maturity(length, field) if self.calendar else 0.0
        return counted or tenor.months / 12 + tenor.days / 365

    def times(self, times: Sequence[float | str], field: str) -> list[float]:
        years = [self.maturity(time, f"{field}.{index}") for index, time in enumerate(times)]
        if min(years, default=0) < 0:
            raise InvalidInput(f"{field}.{years.index(min(years))}", "is before the valuation date; leave it out")
        return years

    def coming(self, times: Sequence[float | str], field: str) -> list[float]:
        """In years, without the dates that are past."""
        years = [self.maturity(time, f"{field}.{index}") for index, time in enumerate(times)]
        if min(years, default=0) < 0:
            self._places[field] = [index for index, year in enumerate(years) if year >= 0]
        return [year for year in years if year >= 0]

    def as_requested(self, field: str) -> str:
        """The path of a time that the library has counted among those of `coming`. Any other stays as it is."""
        parent, _, index = field.rpartition(".")
        return f"{parent}.{self._places[parent][int(index)]}" if parent in self._places else field

    def rate(self, rate: float | RateCurve, field: str) -> Rate:
        if not isinstance(rate, RateCurve):
            return rate
        given = [quotes for quotes in (rate.values, rate.zero_rates, rate.discount_factors) if quotes]
        if len(given) != 1:
            raise InvalidInput(field, "needs either values or zero_rates or discount_factors, and only one")
        times, quotes = self.pillars(rate.times, given[0], field, are_steps=bool(rate.values))
        with inside(field):
            if rate.discount_factors:
                return finance.Curve.from_discount_factors(times, quotes)
            return finance.Curve(times, quotes) if rate.values else finance.Curve.from_zero_rates(times, quotes)

    def curve(self, given: float | VolatilityCurve | CdsCurve, field: str) -> Rate:
        """A number stays as it is."""
        if not isinstance(given, VolatilityCurve | CdsCurve):
            return given
        times, values = self.pillars(given.times, given.values, field, are_steps=isinstance(given, VolatilityCurve))
        with inside(field):
            return finance.Curve(times, values)

    def pillars(
        self, times: Sequence[float | str], quotes: Sequence[_Quote], field: str, are_steps: bool = False
    ) -> tuple[list[float], list[_Quote]]:
        """A curve's times in years, with its quotes. Of dates that the day count puts at one time, the first counts.

        Where the quotes `are_steps`, the others hold for no time at all, but for the last, which holds beyond.
        """
        years = self.times(times, f"{field}.times")
        if self.calendar is None or len(quotes) != len(times):
            return years, list(quotes)
        days = [self.calendar.date_of(time) if isinstance(time, str) else None for time in times]
        before = zip([self.calendar.valuation_date if are_steps else None, *days], [0.0, *years], strict=False)
        kept: list[tuple[float, _Quote]] = []
        for index, (day, year, (earlier, its_year)) in enumerate(zip(days, years, before, strict=False)):
            if not (day and earlier and earlier < day and year == its_year):
                kept.append((year, quotes[index]))
            elif are_steps and index == len(times) - 1:
                kept.append((year + 1, quotes[index]))
            elif not are_steps and quotes[index] != kept[-1][1]:
                message = f"{field}.times.{index} is the same time as the date before it, so its quote is not used."
                self.warnings.append(Notice("pillar_dropped", message))
        return [year for year, _ in kept], [quote for _, quote in kept]

    def _counted(self, time: str, field: str) -> float:
        if self.calendar is None:
            raise InvalidInput(field, "must be a number of years, without quotes; dates and tenors need valuation_date")
        try:
            day = self.calendar.date_of(time)
        except ValueError as error:
            raise InvalidInput(field, str(error)) from None
        if (years := self.calendar.years(day)) > ranges.YEARS.high:
            raise InvalidInput(field, f"must be at most {ranges.YEARS.high:g} years away")
        # Under 30/360 yesterday can be 0 years ago.
        return -1.0 if day < self.calendar.valuation_date else years
