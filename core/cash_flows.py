"""A netting set as columns of cash flows and claims, and the Gaussian factors under which each has a closed form."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import Array, Indices
from core.events import Stopping
from core.formulas.piecewise import Piecewise

Flags = NDArray[np.bool_]

# The `option` of a cash flow that is paid in any case.
UNCONDITIONAL = -1


class CashFlows(NamedTuple):
    """Cash flows as columns, with times in years from now. None is negative, and fixing ≤ start ≤ end ≤ payment.

    Each pays, at `payment`, its `amount` times the growth of the discount curve from `start` to `end`. That growth is
    P(u, start)/P(u, end) at the time u of its `fixing` or, if it `is_overnight`, exp ∫ r dt with u = `start`. A fixed
    amount has all four times equal. An index's basis and its past fixings are deterministic, and are in the amount.

    `leg` is the number of the leg that it belongs to, and `option` that of the option on whose exercise it depends.
    """

    leg: Indices
    amount: Array
    fixing: Array
    start: Array
    end: Array
    payment: Array
    is_overnight: Flags
    option: Indices


class Options(NamedTuple):
    """Rights to some cash flows, as columns: a caplet has two flows, and a swaption those of its swap.

    One is exercised if `side` times the value of its flows at `expiry` is positive, so `side` is 1 where it is held and
    −1 where it is sold. No rate of those flows is set before the expiry. If it `is_cash`, that value is paid then.
    """

    expiry: Array
    side: Array
    is_cash: Flags


class Bermudan(NamedTuple):
    """The swaption of one `leg` that may be exercised once, at any of its rising `expiries`.

    Its flows belong to several `options`, which are not exercised on their own. Exercise at the expiry with the number
    k enters those with `firsts` ≤ k ≤ `lasts`. An option's first is 0 or its last, and its own expiry is that last one.
    """

    leg: int
    expiries: Array
    options: Indices
    firsts: Indices
    lasts: Indices


@dataclass(frozen=True, slots=True, eq=False)
class RateBook:
    """The cash flows of so many `legs`, which are numbered from 0. A leg that has matured has none."""

    flows: CashFlows
    options: Options
    legs: int
    bermudans: tuple[Bermudan, ...] = ()

    def maturity(self) -> float:
        """The time of the last payment, which for an option that is settled in cash is its expiry."""
        # The last entry is that of the unconditional flows.
        settlements = np.append(np.where(self.options.is_cash, self.options.expiry, np.inf), np.inf)
        return float(np.minimum(self.flows.payment, settlements[self.flows.option]).max(initial=0.0))


@dataclass(frozen=True, slots=True)
class ShortRate:
    """The Hull–White short rate r = f(t) + x, with dx = (y − a·x) dt + σ dW and y′ = σ² − 2a·y.

    The instantaneous `forwards` f and the `volatility` σ are step functions of time, and a is the `mean_reversion`.
    """

    forwards: Piecewise
    mean_reversion: float
    volatility: Piecewise


@dataclass(frozen=True, slots=True)
class CurrencyPart:
    """A currency's short rate, and the cash flows that are paid in it.

    Unless it `has_factor`, the rate has no volatility and no place in the state. `fx_volatility` is that of the
    currency's lognormal price in the base currency, which itself has none.
    """

    short_rate: ShortRate
    book: RateBook
    has_factor: bool = True
    fx_volatility: Piecewise | None = None


@dataclass(frozen=True, slots=True)
class AssetPart:
    """An asset that is quoted in the currency of that number. A normal one is in the base, whose rate is no factor."""

    currency: int
    volatility: Piecewise
    dividend_yield: Piecewise
    is_lognormal: bool = True


class PriceClaims(NamedTuple):
    """Payments that are two straight lines in a price, as columns. Each is made at its `time` in its `currency`.

    `underlying` counts the currencies and then the assets, and its price is taken in the claim's currency. `below` and
    `above` have a row for each claim, with the intercept and the slope on that side of the `strike`, and `at_strike` is
    paid on it. A claim that is one line has a strike of NaN, and that line on both sides.
    """

    leg: Indices
    time: Array
    currency: Indices
    underlying: Indices
    strike: Array
    below: Array
    above: Array
    at_strike: Array


_NONE = np.empty(0, dtype=np.int64)
NO_CLAIMS = PriceClaims(_NONE, np.empty(0), _NONE, _NONE, np.empty(0), np.empty((0, 2)), np.empty((0, 2)), np.empty(0))


class PriceStopping(NamedTuple):
    """The `leg` of that number, which exercise or a barrier may stop.

    Its `currency` and `underlying` are as a claim's, and that price is the factor 0 of its `stopping`.
    """

    leg: int
    currency: int
    underlying: int
    stopping: Stopping


@dataclass(frozen=True, slots=True, eq=False)
class RatePart:
    """The part of a problem whose clean value is followed along the path. The first currency is the base.

    The state has the x of each rate that is a factor, the price of each further currency, the assets, and then any CIR
    hazard rates. Their starts and correlations are those of the problem's process. Every book counts all the legs.
    `LAGGED_CLEAN` is read a `margin_period` earlier, in years.
    """

    currencies: tuple[CurrencyPart, ...]
    assets: tuple[AssetPart, ...] = ()
    claims: PriceClaims = NO_CLAIMS
    margin_period: float = 0.0
    stoppings: tuple[PriceStopping, ...] = ()
