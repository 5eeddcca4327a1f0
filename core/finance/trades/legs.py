"""The interest-rate legs of a netting set, with the terms that a confirmation gives."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from core.finance.dates import DayCount
from core.finance.trades.business_days import Convention

# Years from now in a netting set with no calendar, a date or an ISO date in one that has it, or a tenor in either.
When = float | date | str

Exchange = Literal["none", "final", "both"]
Fixing = Literal["term", "overnight"]
Settlement = Literal["physical", "cash"]
Side = Literal["payer", "receiver"]


@dataclass(kw_only=True)
class _Scheduled:
    """The terms of every trade. It runs from `start`, by default today, to `maturity` or for a `tenor`.

    `notional` is a number, or has an entry for each period. `payment_lag` is in business days of the `calendar`, which
    is a name such as "TARGET" or "US+UK". Errors name the trade by its `id`. Under `CrossAsset` it pays in its
    `currency`, by default the base, whose curves and indices it reads.
    """

    notional: float | Sequence[float]
    start: When | None = None
    maturity: When | None = None
    tenor: float | str | None = None
    calendar: str | None = None
    convention: Convention = "modified_following"
    end_of_month: bool = False
    payment_lag: int = 0
    quantity: float = 1.0
    id: str | int | None = None
    currency: str | None = None


@dataclass(kw_only=True)
class Floating(_Scheduled):
    """The terms of a trade with a floating rate F, which is that of the model's `index` or of the discount curve.

    A "term" rate is set `fixing_days` business days before its period, and an "overnight" one compounds through it.
    """

    index: str | None = None
    fixing: Fixing = "term"
    fixing_days: int = 0


@dataclass(kw_only=True)
class FixedLeg(_Scheduled):
    """Fixed coupons: N·τ·`fixed_rate` at the end of each period, with N its notional and τ its accrual."""

    fixed_rate: float
    frequency: str = "1Y"
    day_count: DayCount | None = None
    exchange_notional: Exchange = "none"


@dataclass(kw_only=True)
class FloatingLeg(Floating):
    """Floating coupons: N·τ·(F + `spread`) at the end of each period."""

    spread: float = 0.0
    frequency: str = "6M"
    day_count: DayCount | None = None
    exchange_notional: Exchange = "none"


@dataclass(kw_only=True)
class SwapTerms(Floating):
    """The terms of a swap, whose `side` pays or receives the fixed rate. A list of notionals is by fixed period."""

    side: Side
    fixed_rate: float
    spread: float = 0.0
    fixed_frequency: str = "1Y"
    floating_frequency: str = "6M"
    fixed_day_count: DayCount | None = None
    floating_day_count: DayCount | None = None


@dataclass(kw_only=True)
class Swap(SwapTerms):
    """Fixed coupons against floating ones."""


@dataclass(kw_only=True)
class Swaption(SwapTerms):
    """The right to a swap at `expiry`, or to its value then if the `settlement` is in cash.

    The swap starts at the expiry unless it has a later `start`. With a list of expiries it is Bermudan, and starts by
    default at the first. Exercise then enters the fixed periods that start on or after that time, and the floating
    periods from the first of those.
    """

    expiry: When | Sequence[When]
    settlement: Settlement = "physical"

    @property
    def lists_expiries(self) -> bool:
        return np.iterable(self.expiry) and not isinstance(self.expiry, str | bytes | Mapping)

    @property
    def has_early_exercise(self) -> bool:
        """Whether it has more than one expiry."""
        return self.lists_expiries and isinstance(self.expiry, Sized) and len(self.expiry) > 1


@dataclass(kw_only=True)
class CapTerms(Floating):
    """The terms of a cap or a floor, which has an option on the term rate of every period, the first included."""

    strike: float
    frequency: str = "6M"
    day_count: DayCount | None = None


@dataclass(kw_only=True)
class Cap(CapTerms):
    """Caplets: N·τ·(F − `strike`)⁺ at the end of each period."""


@dataclass(kw_only=True)
class Floor(CapTerms):
    """Floorlets: N·τ·(`strike` − F)⁺ at the end of each period."""


RateLeg = FixedLeg | FloatingLeg | Swap | Cap | Floor | Swaption
