"""The `model` of a price request."""

from typing import Annotated, Any, Literal

from pydantic import Field

from core import finance, ranges
from core.errors import inside
from schemas import limits
from schemas.cross_asset import CrossAsset
from schemas.curves import Rate, Volatility
from schemas.events import Dividend
from schemas.fields import (
    LIST,
    NUMBER,
    OBJECT,
    Amount,
    Correlation,
    FormulaText,
    Magnitude,
    Price,
    Speed,
    Strict,
    Time,
    by_shape,
    entries,
    within,
)
from schemas.hull_white import HullWhite
from schemas.market_data import MarketData

_LOGNORMAL = "Volatility, a decimal per square root of a year (0.2 is 20%), or a curve."
_TABLE_AXIS = entries(limits.TABLE_POINTS)
_PER_ASSET = entries(limits.ASSETS)


class _Model(Strict):
    type: str
    rate: Rate = Field(description="Risk-free rate, a decimal a year (0.02 is 2%), or a curve.")
    dividend_yield: Rate = Field(
        default=0.0, description="Dividend yield or foreign rate, a decimal a year, or a curve."
    )

    def _rates(self, data: MarketData) -> dict[str, Any]:
        rate, dividend_yield = (
            data.rate(self.rate, "model.rate"),
            data.rate(self.dividend_yield, "model.dividend_yield"),
        )
        return {"rate": rate, "dividend_yield": dividend_yield}


class _SingleAsset(_Model):
    spot: Price = Field(description="Price of the asset now, in currency.")


class _Stock(_SingleAsset):
    dividends: Annotated[list[Dividend], entries(limits.DIVIDENDS, least=0)] | None = Field(
        default=None,
        description="Discrete dividends, beside `dividend_yield`. `spot` includes them, and the volatility applies to "
        "all of it. Those at one time apply in the sequence given.",
    )

    def _carry(self, data: MarketData) -> dict[str, Any]:
        carry = self._rates(data)
        if self.dividends:
            carry["dividends"] = [each.resolve(data, f"model.dividends.{i}") for i, each in enumerate(self.dividends)]
        return carry


class BlackScholes(_Stock):
    """A lognormal price."""

    type: Literal["black_scholes"] = Field(description="dS = (r − q) S dt + σ S dW.")
    volatility: Volatility = Field(description=_LOGNORMAL)
    drift: Rate | None = Field(
        default=None, description='Real-world growth of S, a decimal a year. Only `risk_premium: "perturbed"` uses it.'
    )

    def resolve(self, data: MarketData) -> finance.BlackScholes:
        volatility = data.curve(self.volatility, "model.volatility")
        drift = None if self.drift is None else data.rate(self.drift, "model.drift")
        return finance.BlackScholes(spot=self.spot, volatility=volatility, drift=drift, **self._carry(data))


class Bachelier(_Model):
    """A normal price, which may be negative."""

    type: Literal["bachelier"] = Field(description="dS = (r − q) S dt + σ dW.")
    spot: Amount = Field(description="Price of the asset now, in currency; of either sign.")
    volatility: Volatility = Field(description="Volatility in currency per square root of a year, or a curve.")

    def resolve(self, data: MarketData) -> finance.Bachelier:
        volatility = data.curve(self.volatility, "model.volatility")
        return finance.Bachelier(spot=self.spot, volatility=volatility, **self._rates(data))


class Cev(_Stock):
    """Constant elasticity of variance. A price that reaches 0 stays there."""

    type: Literal["cev"] = Field(description="dS = (r − q) S dt + σ S^elasticity dW.")
    volatility: Volatility = Field(description="σ, in currency^(1 − elasticity) per square root of a year, or a curve.")
    elasticity: Annotated[float, within(ranges.ELASTICITY)] = Field(
        description="The power of S, with no unit: 1 is lognormal and 0 normal."
    )

    def resolve(self, data: MarketData) -> finance.Cev:
        volatility = data.curve(self.volatility, "model.volatility")
        return finance.Cev(spot=self.spot, volatility=volatility, elasticity=self.elasticity, **self._carry(data))


class VolatilityTable(Strict):
    """Local (not implied) volatilities: bilinear in time and price inside the table, and flat outside."""

    times: Annotated[list[Time], _TABLE_AXIS] = Field(description="Rising times: years from now, dates or tenors.")
    spots: Annotated[list[Magnitude], _TABLE_AXIS] = Field(description="Rising prices, in currency.")
    values: Annotated[list[Annotated[list[Magnitude], _TABLE_AXIS]], _TABLE_AXIS] = Field(
        description="A row per time and a column per price: decimals per square root of a year."
    )

    def resolve(self, data: MarketData) -> finance.VolatilityTable:
        times, values = data.pillars(self.times, self.values, "model.volatility")
        with inside("model.volatility"):
            return finance.VolatilityTable(times, self.spots, values)


class LocalVolatility(_Stock):
    """A volatility that depends on time and price."""

    type: Literal["local_volatility"] = Field(description="dS = (r − q) S dt + σ(t, S) S dW.")
    volatility: Annotated[
        Annotated[Magnitude, NUMBER] | FormulaText | Annotated[VolatilityTable, OBJECT],
        by_shape("a formula in t and s, a number or a table"),
    ] = Field(description="σ, a decimal per square root of a year: a formula in `t` and `s`, or a table.")

    def resolve(self, data: MarketData) -> finance.LocalVolatility:
        given = self.volatility
        volatility = given.resolve(data) if isinstance(given, VolatilityTable) else given
        return finance.LocalVolatility(spot=self.spot, volatility=volatility, **self._carry(data))


class Heston(_Stock):
    """A stochastic variance y, which is the second state variable. Feller's condition need not hold."""

    type: Literal["heston"] = Field(description="dS = (r − q) S dt + √y S dW, dy = κ (θ − y) dt + ξ √y dB.")
    variance: Speed = Field(description="y now, a decimal a year: 0.04 is a volatility of 20%.")
    mean_reversion: Speed = Field(description="κ, per year.")
    long_run_variance: Speed = Field(description="θ, a decimal a year.")
    volatility_of_variance: Speed = Field(description="ξ, a decimal a year.")
    correlation: Correlation = Field(description="Correlation of W and B, from −1 to 1.")

    def resolve(self, data: MarketData) -> finance.Heston:
        parameters = self.model_dump(exclude={"type", "rate", "dividend_yield", "dividends"})
        return finance.Heston(**parameters, **self._carry(data))


class Merton(_SingleAsset):
    """A lognormal price with lognormal jumps."""

    type: Literal["merton"] = Field(description="A jump multiplies S by e^J, J normal; the drift compensates.")
    volatility: Volatility = Field(description=_LOGNORMAL)
    jump_intensity: Speed = Field(description="Expected number of jumps a year.")
    jump_mean: Annotated[float, within(ranges.JUMP_MEAN)] = Field(description="Mean of the log jump J, a decimal.")
    jump_volatility: Annotated[float, within(ranges.JUMP_VOLATILITY)] = Field(
        description="Standard deviation of the log jump J, a decimal."
    )

    def resolve(self, data: MarketData) -> finance.Merton:
        volatility = data.curve(self.volatility, "model.volatility")
        jumps = self.model_dump(include={"jump_intensity", "jump_mean", "jump_volatility"})
        return finance.Merton(spot=self.spot, volatility=volatility, **jumps, **self._rates(data))


class MultiAsset(_Model):
    """Correlated lognormal prices. Each leg names its `underlying`."""

    type: Literal["multi_asset"] = Field(description="dSᵢ = (r − qᵢ) Sᵢ dt + σᵢ Sᵢ dWᵢ.")
    spots: Annotated[list[Price], _PER_ASSET] = Field(description="Price of each asset now, in currency.")
    volatilities: Annotated[list[Volatility], _PER_ASSET] = Field(description=f"One per asset. {_LOGNORMAL}")
    dividend_yields: Annotated[list[Rate], _PER_ASSET] | None = Field(
        default=None, description="One per asset: a decimal a year, or a curve. By default each has `dividend_yield`."
    )
    correlation: Annotated[
        Annotated[Correlation, NUMBER] | Annotated[list[Annotated[list[Correlation], _PER_ASSET]], _PER_ASSET, LIST],
        by_shape("one number or a matrix"),
    ] = Field(description="From −1 to 1: one number for every pair, or a positive semi-definite matrix.")

    def resolve(self, data: MarketData) -> finance.MultiAsset:
        volatilities = [data.curve(each, f"model.volatilities.{i}") for i, each in enumerate(self.volatilities)]
        yields = [data.rate(each, f"model.dividend_yields.{i}") for i, each in enumerate(self.dividend_yields or ())]
        return finance.MultiAsset(
            spots=self.spots,
            volatilities=volatilities,
            dividend_yields=yields or None,
            correlation=self.correlation,
            **self._rates(data),
        )


Model = Annotated[
    BlackScholes | Bachelier | Cev | LocalVolatility | Heston | Merton | MultiAsset | HullWhite | CrossAsset,
    Field(discriminator="type"),
]
