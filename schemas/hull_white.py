"""The `hull_white` model of a price request, whose fields each currency of `cross_asset` has too."""

from typing import Annotated, Any, Literal, Protocol

from pydantic import Discriminator, Field, Tag

from core import InvalidInput, finance, ranges
from core.finance import curves
from core.finance.dates import iso_date, tenor_of
from schemas import limits
from schemas.curves import Rate, VolatilityCurve
from schemas.fields import (
    NUMBER,
    OBJECT,
    TEXT,
    WHOLE,
    Magnitude,
    Name,
    Strict,
    Time,
    by_shape,
    entries,
    shape_of,
    within,
)
from schemas.market_data import MarketData

_QUOTES = Tag("<quotes>")
_WHOLE_YEARS = 'a whole number of years, such as 10 or "10Y"'


class Index(Strict):
    """A floating-rate index. Its basis to the discount curve is deterministic."""

    rate: Rate | None = Field(
        default=None, description="The curve that projects it, a decimal a year. By default the discount curve."
    )
    fixings: dict[Name, Annotated[float, within(ranges.RATE)]] = Field(
        default_factory=dict,
        max_length=limits.FIXINGS,
        description="Past rates, decimals a year, by the date on which each was set, as year-month-day.",
    )

    def resolve(self, data: MarketData, field: str) -> finance.Index:
        fixings = {}
        for day, fixing in self.fixings.items():
            try:
                fixings[iso_date(day)] = fixing
            except ValueError as error:
                raise InvalidInput(f"{field}.fixings.{day}", str(error)) from None
        return finance.Index(None if self.rate is None else data.rate(self.rate, f"{field}.rate"), fixings)


class SwaptionQuote(Strict):
    """An at-the-money swaption on the discount curve, with yearly fixed payments from its expiry."""

    expiry: Time = Field(description="Years from now, a date or a tenor.")
    tenor: Annotated[Annotated[int, WHOLE, NUMBER] | Annotated[Name, TEXT], by_shape(_WHOLE_YEARS)] = Field(
        description=f"The length of the swap: {_WHOLE_YEARS}."
    )
    normal_volatility: Magnitude = Field(
        description="Of the swap rate, a decimal per square root of a year: 0.0075 is 75 basis points."
    )

    def resolve(self, data: MarketData, field: str) -> finance.SwaptionQuote:
        if (expiry := data.maturity(self.expiry, f"{field}.expiry")) < 0:
            raise InvalidInput(f"{field}.expiry", "is before the valuation date; leave the quote out")
        if isinstance(self.tenor, int):
            return finance.SwaptionQuote(expiry, self.tenor, self.normal_volatility)
        if not (tenor := tenor_of(self.tenor)) or tenor.days or tenor.months % 12:
            raise InvalidInput(f"{field}.tenor", f"must be {_WHOLE_YEARS}")
        return finance.SwaptionQuote(expiry, tenor.months // 12, self.normal_volatility)


class SwaptionQuotes(Strict):
    """Quotes that imply a volatility which is flat between their expiries and beyond the last."""

    swaptions: Annotated[list[SwaptionQuote], entries(limits.SWAPTION_QUOTES)] = Field(
        description="One quote for each expiry, by rising expiry."
    )

    def resolve(self, data: MarketData, rate: curves.Rate, mean_reversion: float, owner: str) -> finance.Curve:
        """`owner` is the path of the model or currency whose volatility this is."""
        quotes = [each.resolve(data, f"{owner}.volatility.swaptions.{i}") for i, each in enumerate(self.swaptions)]
        try:
            return finance.volatility_from_swaptions(quotes, rate, mean_reversion)
        except InvalidInput as error:
            parent = f"{owner}.volatility" if error.field.startswith("swaptions") else owner
            raise InvalidInput(f"{parent}.{error.field}", error.message) from None


def _volatility_form(value: Any) -> str | None:
    is_quoted = isinstance(value, SwaptionQuotes) or (isinstance(value, dict) and "swaptions" in value)
    return _QUOTES.tag if is_quoted else shape_of(value)


RateVolatility = Annotated[
    Annotated[Magnitude, NUMBER] | Annotated[VolatilityCurve, OBJECT] | Annotated[SwaptionQuotes, _QUOTES],
    Discriminator(
        _volatility_form,
        custom_error_type="shape",
        custom_error_message='must be a number, a curve or {"swaptions": [...]}',
    ),
    Field(
        description="σ, a decimal per square root of a year (0.01 is 100 basis points), a curve, or swaption quotes."
    ),
]
MeanReversion = Annotated[
    float, within(ranges.MEAN_REVERSION), Field(description="a, per year. It may be 0, or slightly negative.")
]
Indices = Annotated[
    dict[Name, Index],
    Field(default_factory=dict, max_length=limits.INDICES, description="The indices that floating legs name."),
]


class _ShortRate(Protocol):
    """The fields that `hull_white` has in common with a currency of `cross_asset`."""

    rate: Rate
    mean_reversion: MeanReversion
    volatility: RateVolatility
    indices: Indices


def short_rate_terms(given: _ShortRate, data: MarketData, field: str, code: str | None = None) -> dict[str, Any]:
    """The library's keywords for the short rate at `field`. `code` names its currency, where the model has codes."""
    rate = data.rate(given.rate, f"{field}.rate")
    volatility: curves.Rate
    if isinstance(given.volatility, SwaptionQuotes):
        volatility = data.calibrated[code] = given.volatility.resolve(data, rate, given.mean_reversion, field)
    else:
        volatility = data.curve(given.volatility, f"{field}.volatility")
    indices = {name: index.resolve(data, f"{field}.indices.{name}") for name, index in given.indices.items()}
    return {"rate": rate, "mean_reversion": given.mean_reversion, "volatility": volatility, "indices": indices}


class HullWhite(Strict):
    """A normal short rate, fitted to today's curve, for interest-rate legs. The state variable is x."""

    type: Literal["hull_white"] = Field(description="r = f(t) + x, dx = (y − a x) dt + σ dW, y′ = σ² − 2 a y.")
    rate: Rate = Field(description="Today's discount curve, with forward rates f: a decimal a year, or a curve.")
    mean_reversion: MeanReversion
    volatility: RateVolatility
    indices: Indices

    def resolve(self, data: MarketData) -> finance.HullWhite:
        return finance.HullWhite(**short_rate_terms(self, data, "model"))
