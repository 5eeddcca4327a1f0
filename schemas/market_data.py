"""Times, rates and volatilities of a price request, turned into years and curves and checked for likely slips."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from core import InvalidInput, finance
from core.finance.curves import Rate, levels
from core.finance.dates import DayCount, iso_date
from core.solution import Notice
from schemas import limits
from schemas.curves import CdsCurve, RateCurve, VolatilityCurve

# Beyond these a figure is more likely a percentage than a decimal.
USUAL_RATE = 0.5
USUAL_HAZARD = 1.0
USUAL_VOLATILITY = 3.0


class MarketData:
    """Reads one request's figures, and gathers the warnings on them."""

    def __init__(self, valuation_date: str | None, day_count: DayCount) -> None:
        self.warnings: list[Notice] = []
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

    def rate(self, rate: float | RateCurve, field: str, usual: float = USUAL_RATE) -> Rate:
        if not isinstance(rate, RateCurve):
            self.suspect(rate, usual, field)
            return rate
        if not (quotes := rate.values or rate.zero_rates) or (rate.values and rate.zero_rates):
            raise InvalidInput(field, "needs either values or zero_rates, and not both")
        self.suspect(max(quotes, key=abs), usual, field)
        times = self.times(rate.times, f"{field}.times")
        with inside(field):
            return finance.Curve(times, quotes) if rate.values else finance.Curve.from_zero_rates(times, quotes)

    def volatility(self, volatility: float | VolatilityCurve, field: str, to_lognormal: float = 1.0) -> Rate:
        """`to_lognormal` turns the model's unit into a share of the price, by which the figure is judged."""
        resolved = self._curve(volatility, field) if isinstance(volatility, VolatilityCurve) else volatility
        self.check_volatility(max(levels(resolved)) * to_lognormal, field)
        return resolved

    def cds_spreads(self, quotes: CdsCurve, field: str) -> finance.Curve:
        self.suspect(max(quotes.values), USUAL_RATE, field)
        return self._curve(quotes, field)

    def check_volatility(self, lognormal: float, field: str) -> None:
        if not lognormal <= limits.VOLATILITY:
            raise InvalidInput(field, f"must come to at most {limits.VOLATILITY:g} times the price; write 20% as 0.2")
        self.suspect(lognormal, USUAL_VOLATILITY, field)

    def suspect(self, figure: float, usual: float, field: str) -> None:
        if abs(figure) > usual or abs(figure) == usual >= 1:
            self.warn("suspicious_input", f"{field} comes to {figure:.0%}. Figures are decimals: write 5% as 0.05.")

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))

    def _curve(self, given: VolatilityCurve | CdsCurve, field: str) -> finance.Curve:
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
        if (years := self._calendar.years(day)) > limits.YEARS:
            raise InvalidInput(field, f"must be at most {limits.YEARS:g} years away")
        # Under 30/360 yesterday can be 0 years ago.
        return -1.0 if day < self._calendar.valuation_date else years


@contextmanager
def inside(field: str) -> Iterator[None]:
    """Places the faults of a part under the part's own path."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{field}.{error.field}", error.message) from None
