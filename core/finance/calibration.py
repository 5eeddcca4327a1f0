"""The Hull–White volatility at which at-the-money swaptions have their quoted prices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from core import ranges
from core.analysis.flow_values import FlowValues
from core.analysis.short_rate import ShortRateLaw
from core.cash_flows import CashFlows, Options, RateBook, ShortRate
from core.errors import InvalidInput, PricerError, inside
from core.finance.curves import Curve, Rate, as_steps
from core.finance.review import Review
from core.formulas.piecewise import steps

TENORS = ranges.Range(1, 100)

# The relative error of a price that counts as none.
_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class SwaptionQuote:
    """An at-the-money swaption on the discount curve, whose swap pays yearly for `tenor` years from its `expiry`.

    The `normal_volatility` is Bachelier's, of the swap rate: 0.0075 is 75 basis points a year.
    """

    expiry: float
    tenor: int
    normal_volatility: float


def volatility_from_swaptions(quotes: Sequence[SwaptionQuote], rate: Rate, mean_reversion: float) -> Curve:
    """The σ of `HullWhite` that prices every quote: flat between their rising expiries, and beyond the last.

    Raises `InvalidInput` for a quote that no volatility gives.
    """
    if not (quotes := ranges.listed(quotes, "swaptions")):
        raise InvalidInput("swaptions", ranges.EMPTY)
    for index, quote in enumerate(quotes):
        if not isinstance(quote, SwaptionQuote):
            raise InvalidInput(f"swaptions.{index}", "must be a SwaptionQuote")
        with inside(f"swaptions.{index}"):
            ranges.YEARS.require(quote.expiry, "expiry")
            if quote.expiry <= (quotes[index - 1].expiry if index else 0):
                raise InvalidInput("expiry", "must be after the expiry before it" if index else "must be after today")
            TENORS.whole(quote.tenor, "tenor")
            ranges.RATE_VOLATILITY.require(quote.normal_volatility, "normal_volatility")
    Review().rate(rate, "rate")
    ranges.MEAN_REVERSION.require(mean_reversion, "mean_reversion")
    return _bootstrapped(tuple(quotes), rate, float(mean_reversion))


# A portfolio asks for the same market's curve again and again.
@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def _bootstrapped(quotes: tuple[SwaptionQuote, ...], rate: Rate, mean_reversion: float) -> Curve:
    expiries = [quote.expiry for quote in quotes]
    found: list[float] = []
    for index, quote in enumerate(quotes):
        with inside(f"swaptions.{index}"):
            found.append(_Swaption(quote, rate, mean_reversion).volatility(expiries[:index], found))
    return Curve(expiries, found)


class _Swaption:
    """One quote's payer swaption, with a notional of 1."""

    def __init__(self, quote: SwaptionQuote, rate: Rate, mean_reversion: float) -> None:
        self._quote, self._forwards, self._reversion = quote, as_steps(rate), mean_reversion
        times = quote.expiry + np.arange(int(quote.tenor) + 1.0)
        bonds = np.exp(self._law((), (0.0,)).log_discount(times))
        annuity, count = bonds[1:].sum(), len(times)
        amounts = np.append(1.0, np.full(count - 1, (bonds[-1] - bonds[0]) / annuity))
        amounts[-1] -= 1
        first = np.zeros(count, dtype=np.int64)
        flows = CashFlows(first, amounts, times, times, times, times, np.zeros(count, dtype=bool), first)
        self._book = RateBook(flows, Options(times[:1], np.ones(1), np.ones(1, dtype=bool)), 1)
        self._price = annuity * quote.normal_volatility * math.sqrt(quote.expiry / (2 * math.pi))

    def volatility(self, expiries: Sequence[float], earlier: Sequence[float]) -> float:
        """That after the last of the earlier expiries."""

        def excess(volatility: float) -> float:
            return FlowValues(self._law(expiries, [*earlier, volatility]), self._book).by_flow.sum() - self._price

        try:
            if abs(least := excess(0.0)) <= _ROUNDING * self._price + 1e-15:
                return 0.0
            # Far too high a volatility would overflow, so the bracket grows only as far as it must.
            high = max([self._quote.normal_volatility, *earlier])
            while least < 0 and high < ranges.RATE_VOLATILITY.high:
                if excess(high := min(2 * high, ranges.RATE_VOLATILITY.high)) > 0:
                    return brentq(excess, 0.0, high, xtol=1e-14)
        except PricerError:
            least = math.nan
        if least > 0:
            raise InvalidInput("normal_volatility", "is lower than the quotes before it allow, with no more volatility")
        raise InvalidInput("normal_volatility", "is higher than any volatility gives; write 75 basis points as 0.0075")

    def _law(self, expiries: Sequence[float], volatilities: Sequence[float]) -> ShortRateLaw:
        model = ShortRate(self._forwards, self._reversion, steps(expiries, volatilities))
        return ShortRateLaw(model, self._quote.expiry)
