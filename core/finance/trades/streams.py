"""A stream: one run of coupons on one schedule. A swap has two, and every other trade has one."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from core.arrays import Array, Indices
from core.errors import InvalidInput
from core.finance.dates import DayCount, Tenor
from core.finance.trades.business_days import BusinessDays
from core.finance.trades.legs import Exchange, Fixing, RateLeg

_Key = TypeVar("_Key", bound=Hashable)


class Trade(NamedTuple):
    """A checked leg, with what its streams share. The dates are points of a timeline, not yet adjusted.

    `expiry` is that of a swaption, and None for any other trade. One that lists them has rising `expiries` instead.
    """

    number: int
    leg: RateLeg
    start: int
    maturity: int
    expiry: int | None
    calendar: BusinessDays
    payment_lag: int
    notional: float | Array
    expiries: tuple[int, ...] = ()

    @property
    def size(self) -> float:
        largest = self.notional if isinstance(self.notional, float) else self.notional.max()
        return abs(float(self.leg.quantity * largest))

    def fault(self, field: str, message: str) -> InvalidInput:
        return leg_fault(self.number, self.leg, field, message)


@dataclass(slots=True)
class Stream:
    """Coupons of `weight`·N·τ·(F + `margin`), with F = 0 where there is no `fixing`.

    `periods` is their number to within one. For a cap `option_sign` is 1 and the margin is minus the strike, and so for
    a floor with −1: it pays `weight`·N·τ·(`option_sign`·(F + `margin`))⁺.
    """

    trade: Trade
    frequency: Tenor
    periods: int
    day_count: DayCount
    weight: float
    margin: float
    fixing: Fixing | None = None
    index: str | None = None
    fixing_days: int = 0
    exchange: Exchange = "none"
    option_sign: int = 0


def leg_fault(number: int, leg: object, field: str, message: str) -> InvalidInput:
    return InvalidInput(f"legs.{number}.{field}", message + label_of(getattr(leg, "id", None)))


def label_of(label: object) -> str:
    """The words that name a trade in a message, given its id or None."""
    return "" if label is None else f" (trade {label!r})"


def grouped(keys: Sequence[_Key], stream: Indices) -> Iterator[tuple[_Key, Indices | slice]]:
    """Each key with the rows that have it, given the key of each stream and the stream of each row."""
    codes = {key: code for code, key in enumerate(dict.fromkeys(keys))}
    if len(codes) == 1 and len(stream):
        yield keys[0], slice(None)
        return
    by_row = np.array([codes[key] for key in keys])[stream]
    rows, first = by_row.argsort(kind="stable"), 0
    for key, count in zip(codes, np.bincount(by_row).tolist(), strict=False):
        if count:
            yield key, rows[first : first + count]
        first += count
