"""Early exercise, barriers and discrete dividends in a price request."""

from typing import Annotated

from pydantic import Field

from core import finance
from core.finance.legs import BarrierKind, ExerciseStyle
from schemas import limits
from schemas.fields import LIST, TEXT, Amount, Magnitude, Share, Strict, Time, by_shape, entries
from schemas.market_data import MarketData

Exercise = Annotated[
    Annotated[ExerciseStyle, TEXT] | Annotated[list[Time], entries(limits.EVENT_TIMES, least=0), LIST],
    by_shape('"european", "american" or a list of times'),
]


class Barrier(Strict):
    """One level or two, which S hits when S ≤ `lower` or S ≥ `upper`."""

    kind: BarrierKind = Field(description="A hit ends an `out` leg, and makes an `in` leg the plain one.")
    lower: Amount | None = Field(default=None, description="The level below the price, in currency.")
    upper: Amount | None = Field(default=None, description="The level above the price, in currency.")
    rebate: Amount = Field(
        default=0.0,
        description="In currency, per unit of `quantity`. An `out` leg pays it at the hit, and an `in` leg at its "
        "maturity if there was no hit.",
    )
    times: Annotated[list[Time], entries(limits.EVENT_TIMES)] | None = Field(
        default=None,
        description="When it is watched: years from now, dates or tenors. Past dates are dropped. By default it is "
        "watched at all times up to the leg's maturity.",
    )

    def resolve(self, data: MarketData, field: str) -> finance.Barrier:
        times = None if self.times is None else data.coming(self.times, f"{field}.times")
        return finance.Barrier(self.kind, lower=self.lower, upper=self.upper, rebate=self.rebate, times=times)


class Dividend(Strict):
    """A fall in the price at a known time, by either an `amount` or a `fraction`."""

    time: Time = Field(
        description="The ex-dividend time: years from now, a date or a tenor. One that is past, or now, is ignored."
    )
    amount: Magnitude | None = Field(default=None, description="In currency. The price falls no further than to 0.")
    fraction: Share | None = Field(default=None, description="Of the price at that time, a decimal: 0.02 is 2%.")

    def resolve(self, data: MarketData, field: str) -> finance.Dividend:
        # The library ignores time 0, so a past dividend moved there leaves the others their places in its messages.
        time = max(data.maturity(self.time, f"{field}.time"), 0.0)
        return finance.Dividend(time, amount=self.amount, fraction=self.fraction)
