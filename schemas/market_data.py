"""Times, rates and volatilities of a price request, turned into years and curves."""

from collections.abc import Sequence

from core import InvalidInput, finance, ranges
from core.errors import inside
from core.finance.curves import Rate
from core.finance.dates import DayCount, iso_date
from schemas.curves import CdsCurve, RateCurve, VolatilityCurve


class MarketData:
    """Reads one request's dates and curves."""

    def __init__(self, valuation_date: str | None, day_count: DayCount) -> None:
        self._years: dict[str, float] = {}
        try:
            self._calendar = None if valuation_date is None else finance.Calendar(iso_date(valuation_date), day_count)
        except ValueError as error:
            raise InvalidInput("valuation_date", str(error)) from None

    def maturity(self, time: float | str, field: str) -> float:
        """In years, and −1 for a date that is past."""
        if not isinstance(time, str):
            return time
        if time not in self._years:
            self._years[time] = self._counted(time, field)
        return self._years[time]

    def times(self, times: Sequence[float | str], field: str) -> list[float]:
        years = [self.maturity(time, f"{field}.{index}") for index, time in enumerate(times)]
        if min(years) < 0:
            raise InvalidInput(f"{field}.{years.index(min(years))}", "is before the valuation date; leave it out")
        return years

    def rate(self, rate: float | RateCurve, field: str) -> Rate:
        if not isinstance(rate, RateCurve):
            return rate
        if not (quotes := rate.values or rate.zero_rates) or (rate.values and rate.zero_rates):
            raise InvalidInput(field, "needs either values or zero_rates, and not both")
        times = self.times(rate.times, f"{field}.times")
        with inside(field):
            return finance.Curve(times, quotes) if rate.values else finance.Curve.from_zero_rates(times, quotes)

    def curve(self, given: float | VolatilityCurve | CdsCurve, field: str) -> Rate:
        """A number stays as it is."""
        if not isinstance(given, VolatilityCurve | CdsCurve):
            return given
        times = self.times(given.times, f"{field}.times")
        with inside(field):
            return finance.Curve(times, given.values)

    def _counted(self, time: str, field: str) -> float:
        if self._calendar is None:
            raise InvalidInput(field, "must be a number of years, without quotes; dates and tenors need valuation_date")
        try:
            day = self._calendar.date_of(time)
        except ValueError as error:
            raise InvalidInput(field, str(error)) from None
        if (years := self._calendar.years(day)) > ranges.YEARS.high:
            raise InvalidInput(field, f"must be at most {ranges.YEARS.high:g} years away")
        # Under 30/360 yesterday can be 0 years ago.
        return -1.0 if day < self._calendar.valuation_date else years
