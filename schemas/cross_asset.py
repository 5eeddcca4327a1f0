"""The `cross_asset` model of a price request."""

from typing import Annotated, Literal

from pydantic import Field

from core import finance
from schemas import limits
from schemas.curves import Rate, Volatility
from schemas.fields import Correlation, Name, Price, Strict, entries
from schemas.hull_white import Indices, MeanReversion, RateVolatility, short_rate_terms
from schemas.market_data import MarketData

_LOGNORMAL = "Lognormal, a decimal per square root of a year (0.1 is 10%), or a curve."

_Factor = Annotated[str, Field(max_length=len("asset:") + limits.NAME_LENGTH)]


class ExchangeRate(Strict):
    """The price X of one unit of a currency in the base currency."""

    spot: Price = Field(description="X now: units of the base currency for one unit of this one.")
    volatility: Volatility = Field(description=_LOGNORMAL)

    def resolve(self, data: MarketData, field: str) -> finance.ExchangeRate:
        return finance.ExchangeRate(spot=self.spot, volatility=data.curve(self.volatility, f"{field}.volatility"))


class Currency(Strict):
    """A currency, whose short rate follows Hull–White. With no volatility its rate is no factor."""

    code: Name = Field(description="The name by which legs, assets and factors refer to it, such as `EUR`.")
    rate: Rate = Field(description="Today's discount curve in this currency: a decimal a year, or a curve.")
    mean_reversion: MeanReversion = 0.0
    volatility: RateVolatility = 0.0
    indices: Indices
    fx: ExchangeRate | None = Field(
        default=None, description="Its exchange rate. Every currency has one, except the first, which is the base."
    )

    def resolve(self, data: MarketData, field: str) -> finance.Currency:
        terms = short_rate_terms(self, data, field, self.code)
        return finance.Currency(code=self.code, fx=self.fx.resolve(data, f"{field}.fx") if self.fx else None, **terms)


class Asset(Strict):
    """A lognormal price, such as that of a share or an index."""

    name: Name = Field(description="The name that a leg gives as its `underlying`.")
    currency: Name | None = Field(
        default=None, description="The code of the currency in which it is quoted. By default the base."
    )
    spot: Price = Field(description="Its price now, in its own currency.")
    volatility: Volatility = Field(description=_LOGNORMAL)
    dividend_yield: Rate = Field(default=0.0, description="A decimal a year, or a curve.")

    def resolve(self, data: MarketData, field: str) -> finance.Asset:
        return finance.Asset(
            name=self.name,
            currency=self.currency,
            spot=self.spot,
            volatility=data.curve(self.volatility, f"{field}.volatility"),
            dividend_yield=data.rate(self.dividend_yield, f"{field}.dividend_yield"),
        )


class FactorCorrelation(Strict):
    """The correlation of the Brownian motions of two factors."""

    between: Annotated[list[_Factor], entries(2, least=2)] = Field(
        description="Two factors, named as `rate:EUR`, `fx:USD` or `asset:SPX`."
    )
    value: Correlation = Field(description="From −1 to 1.")

    def resolve(self) -> finance.Correlation:
        first, second = self.between
        return finance.Correlation(between=(first, second), value=self.value)


class CrossAsset(Strict):
    """Interest rates in several currencies, their exchange rates and assets, for legs of every kind."""

    type: Literal["cross_asset"] = Field(
        description="Hull–White short rates with lognormal exchange rates and assets. The state is the rates, then "
        "the exchange rates, then the assets."
    )
    currencies: Annotated[list[Currency], entries(limits.CURRENCIES)] = Field(
        description="The first is the base: the value, thresholds and tolerance are in it, and its rate discounts."
    )
    assets: Annotated[list[Asset], entries(limits.ASSETS, least=0)] = Field(
        default_factory=list, description="The assets that legs name."
    )
    correlations: Annotated[list[FactorCorrelation], entries(limits.CORRELATIONS, least=0)] = Field(
        default_factory=list,
        description="Pairs that are not listed have correlation 0. Together they must be positive semi-definite.",
    )

    def resolve(self, data: MarketData) -> finance.CrossAsset:
        return finance.CrossAsset(
            currencies=[each.resolve(data, f"model.currencies.{i}") for i, each in enumerate(self.currencies)],
            assets=[each.resolve(data, f"model.assets.{i}") for i, each in enumerate(self.assets)],
            correlations=[each.resolve() for each in self.correlations],
        )
