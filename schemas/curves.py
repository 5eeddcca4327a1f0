"""Rates and volatilities, flat or by time."""

from typing import Annotated

from pydantic import Field

from core import ranges
from schemas import limits
from schemas.fields import NUMBER, OBJECT, Magnitude, Strict, Time, by_shape, entries, within

_Level = Annotated[float, within(ranges.RATE)]
# The core judges the upper end, since its message says what the unit is.
_Spread = Annotated[float, Field(ge=0)]
_POINTS = entries(limits.CURVE_POINTS)


class _Pillars(Strict):
    times: Annotated[list[Time], _POINTS] = Field(description="Rising times: years from now, dates or tenors.")


class RateCurve(_Pillars):
    """A rate by time. Give `values`, `zero_rates` or `discount_factors`."""

    values: Annotated[list[_Level], _POINTS] | None = Field(
        default=None,
        description="Instantaneous rates, decimals a year. Each holds up to its time, and the last one beyond.",
    )
    zero_rates: Annotated[list[_Level], _POINTS] | None = Field(
        default=None,
        description="Continuously compounded zero rates, decimals a year. Forward rates are flat between them.",
    )
    discount_factors: Annotated[list[Annotated[float, within(ranges.POSITIVE)]], _POINTS] | None = Field(
        default=None,
        description="Today's prices of 1 paid at each time. Forward rates are flat between them, and beyond the last.",
    )


class VolatilityCurve(_Pillars):
    """A volatility by time."""

    values: Annotated[list[Magnitude], _POINTS] = Field(
        description="Instantaneous volatilities, in the field's unit. Each holds up to its time, the last one beyond."
    )


class CdsCurve(Strict):
    """Par spreads of credit default swaps, with quarterly premiums and accrued premium paid at default."""

    times: Annotated[list[Time], entries(limits.CDS_QUOTES)] = Field(
        description="Rising maturities of the swaps: years from now, dates or tenors."
    )
    values: Annotated[list[_Spread], entries(limits.CDS_QUOTES)] = Field(
        description="Par spreads, decimals a year: 0.012 is 120 basis points."
    )


Rate = Annotated[Annotated[_Level, NUMBER] | Annotated[RateCurve, OBJECT], by_shape("a number or a curve")]
CdsSpreads = Annotated[Annotated[_Spread, NUMBER] | Annotated[CdsCurve, OBJECT], by_shape("a number or a curve")]
Volatility = Annotated[
    Annotated[Magnitude, NUMBER] | Annotated[VolatilityCurve, OBJECT], by_shape("a number or a curve")
]
