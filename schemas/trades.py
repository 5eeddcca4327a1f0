"""The interest-rate legs of a price request."""

from typing import Annotated, Any, Literal

from pydantic import Field

from core import finance, ranges
from core.finance.dates import DayCount
from core.finance.trades.business_days import NAMES, Convention
from core.finance.trades.legs import Exchange, Fixing, RateLeg, Settlement, Side
from core.finance.trades.terms import LAG, MOST_EXPIRIES, MOST_PERIODS
from schemas.fields import LIST, NUMBER, TEXT, WHOLE, Amount, Id, Name, Strict, Time, Years, by_shape, entries, within

_KINDS: dict[str, type[RateLeg]] = {
    "fixed_leg": finance.FixedLeg,
    "floating_leg": finance.FloatingLeg,
    "swap": finance.Swap,
    "cap": finance.Cap,
    "floor": finance.Floor,
    "swaption": finance.Swaption,
}
TRADE_TYPES = frozenset(_KINDS)

_Rate = Annotated[float, within(ranges.RATE)]
_Lag = Annotated[int, within(LAG), WHOLE]
# The core judges the sign, since its message says how to turn a trade round.
_Notional = Annotated[
    Annotated[Amount, NUMBER] | Annotated[list[Amount], entries(MOST_PERIODS), LIST],
    by_shape("a number, or a list with an entry for each period"),
]
_Expiry = Annotated[
    Annotated[Years, NUMBER] | Annotated[Name, TEXT] | Annotated[list[Time], entries(MOST_EXPIRIES), LIST],
    by_shape('a number of years, a date such as "2027-06-30", a tenor such as "6M", or a list of those'),
]

_WHEN = "a date or a tenor from today; without `valuation_date`, years or a tenor"
_FREQUENCY = "a tenor such as `3M`. Dates step back from the maturity, so a short period comes first."
_DAY_COUNT = "By default the request's. It needs `valuation_date`."
_FIXED_RATE = "A simple rate, a decimal a year: 0.03 is 3%."
_SPREAD = "Added to the floating rate, a decimal a year: 0.001 is 10 basis points."
_EXCHANGE = (
    "`final`: each fall in the notional is received with its period's coupon, and the rest at the end. "
    "`both`: the first notional is also paid at `start`."
)


class Trade(Strict):
    """What every interest-rate leg has."""

    type: str
    id: Id | None = Field(default=None, description="Any label. `by_leg` echoes it, and errors name the trade by it.")
    quantity: Amount = Field(default=1.0, description="Multiplies every payment; negative if sold or paid.")
    currency: Name | None = Field(
        default=None, description="Under `cross_asset`, the code of the currency of its payments. By default the base."
    )
    notional: _Notional = Field(
        description="In currency, not negative: a number, or a list with an entry per period (a swap's fixed period)."
    )
    start: Time | None = Field(
        default=None,
        description=f"When accrual starts: {_WHEN}. It may be past. By default today, or the first `expiry`.",
    )
    maturity: Time | None = Field(
        default=None, description=f"When accrual ends: {_WHEN}. By default the contract's maturity."
    )
    tenor: Time | None = Field(
        default=None, description="The length from `start`, such as `10Y`, in place of `maturity`."
    )
    calendar: Name | None = Field(
        default=None,
        description=f"Business days: {', '.join(f'`{name}`' for name in NAMES)}, or several joined by `+`. "
        "Without one, no date moves.",
    )
    convention: Convention = Field(default="modified_following", description="How a date moves to a business day.")
    end_of_month: bool = Field(
        default=False, description="Whether dates step back through month ends from a maturity that is one."
    )
    payment_lag: _Lag = Field(default=0, description="Business days from the end of a period to its payment.")

    def resolve(self, default_maturity: float | str | None) -> RateLeg:
        """The library reads the dates, since a schedule needs them as days."""
        terms: dict[str, Any] = dict(self.__dict__)
        if self.takes_default_maturity:
            terms["maturity"] = default_maturity
        return _KINDS[terms.pop("type")](**terms)

    @property
    def takes_default_maturity(self) -> bool:
        return self.maturity is None and self.tenor is None


class _Floating(Trade):
    index: Name | None = Field(
        default=None,
        description="The name of one of the `indices` of the model, or of the leg's currency. By default the discount "
        "curve sets the rate.",
    )
    fixing: Fixing = Field(
        default="term", description="`term`: the rate is set before its period. `overnight`: it compounds through it."
    )
    fixing_days: _Lag = Field(default=0, description="Business days from the setting of a term rate to its period.")


class FixedLeg(Trade):
    """Fixed coupons, such as those of a bond."""

    type: Literal["fixed_leg"] = Field(description="Pays N τ `fixed_rate` for each period of accrual τ.")
    fixed_rate: _Rate = Field(description=_FIXED_RATE)
    frequency: Name = Field(default="1Y", description=f"The length of a period, {_FREQUENCY}")
    day_count: DayCount | None = Field(default=None, description=f"Of the accruals. {_DAY_COUNT}")
    exchange_notional: Exchange = Field(default="none", description=_EXCHANGE)


class FloatingLeg(_Floating):
    """Floating coupons, such as those of a loan or of one side of a basis swap."""

    type: Literal["floating_leg"] = Field(description="Pays N τ (F + `spread`) for each period, with F its rate.")
    spread: _Rate = Field(default=0.0, description=_SPREAD)
    frequency: Name = Field(default="6M", description=f"The length of a period, {_FREQUENCY}")
    day_count: DayCount | None = Field(default=None, description=f"Of the accruals. {_DAY_COUNT}")
    exchange_notional: Exchange = Field(default="none", description=_EXCHANGE)


class _Swap(_Floating):
    side: Side = Field(description="Whether the holder is the `payer` or the `receiver` of the fixed rate.")
    fixed_rate: _Rate = Field(description=_FIXED_RATE)
    spread: _Rate = Field(default=0.0, description=_SPREAD)
    fixed_frequency: Name = Field(default="1Y", description=f"The length of a fixed period, {_FREQUENCY}")
    floating_frequency: Name = Field(default="6M", description=f"The length of a floating period, {_FREQUENCY}")
    fixed_day_count: DayCount | None = Field(default=None, description=f"Of the fixed accruals. {_DAY_COUNT}")
    floating_day_count: DayCount | None = Field(default=None, description=f"Of the floating accruals. {_DAY_COUNT}")


class SwapLeg(_Swap):
    """An interest-rate swap."""

    type: Literal["swap"] = Field(description="Exchanges fixed coupons for floating ones.")


class SwaptionLeg(_Swap):
    """A European or Bermudan option on a swap."""

    type: Literal["swaption"] = Field(description="The right to a swap at `expiry`, or at one of several.")
    expiry: _Expiry = Field(
        description=f"When it may be exercised, not after `start`: {_WHEN}. A list makes it Bermudan: exercise then "
        "enters the fixed periods that start on or after that time, and the floating periods from the first of those."
    )
    settlement: Settlement = Field(
        default="physical", description="`physical`: exercise enters the swap. `cash`: it pays the swap's clean value."
    )


class CapFloorLeg(_Floating):
    """An option on the term rate of every period, the first included."""

    type: Literal["cap", "floor"] = Field(description="These pay N τ (F − K)⁺ and N τ (K − F)⁺ for each period.")
    strike: _Rate = Field(description="The strike K, a decimal a year: 0.03 is 3%.")
    fixing: Literal["term"] = Field(default="term", description="The rate is set before its period.")
    frequency: Name = Field(default="6M", description=f"The length of a period, {_FREQUENCY}")
    day_count: DayCount | None = Field(default=None, description=f"Of the accruals. {_DAY_COUNT}")
