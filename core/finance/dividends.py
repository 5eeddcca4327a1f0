"""Discrete dividends, and the models that take them."""

from collections.abc import Sequence
from dataclasses import dataclass

from core import ranges
from core.errors import InvalidInput, inside
from core.events import Move
from core.finance.models.model import SingleAsset
from core.finance.review import Review
from core.formulas.piecewise import IDENTITY, POSITIVE_PART, Piecewise, line


@dataclass(frozen=True, slots=True)
class Dividend:
    """A fall of the price at a `time`, in years: by an `amount` but not below 0, or by a `fraction` of itself."""

    time: float
    amount: float | None = None
    fraction: float | None = None

    def check(self) -> None:
        ranges.YEARS.require(self.time, "time")
        if (self.amount is None) == (self.fraction is None):
            raise InvalidInput("amount", "give either this or fraction, and not both")
        if self.fraction is None:
            ranges.MAGNITUDE.require(self.amount, "amount")
        else:
            ranges.SHARE.require(self.fraction, "fraction")

    def price_after(self) -> Piecewise:
        if self.amount:
            return POSITIVE_PART.after(line(1.0, -float(self.amount)))
        return line(1.0 - float(self.fraction or 0.0))


@dataclass(frozen=True, kw_only=True)
class PaysDividends(SingleAsset):
    """A model of one asset that may pay discrete `dividends`, beside its yield. Those at time 0 are ignored.

    The spot includes the coming dividends, and the volatility applies to all of it.
    """

    dividends: Sequence[Dividend] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "dividends", tuple(ranges.listed(self.dividends, "model.dividends")))

    def check(self, review: Review) -> None:
        super().check(review)
        for index, each in enumerate(self.dividends):
            if not isinstance(each, Dividend):
                raise InvalidInput(f"model.dividends.{index}", "must be a Dividend")
            with inside(f"model.dividends.{index}"):
                each.check()

    def moves(self, maturity: float) -> tuple[Move, ...]:
        """Dividends at one time apply in the order given."""
        prices: dict[float, Piecewise] = {}
        for each in self.dividends:
            if 0 < each.time <= maturity and (each.amount or each.fraction):
                prices[float(each.time)] = each.price_after().after(prices.get(each.time, IDENTITY))
        return tuple([Move(time, prices[time]) for time in sorted(prices)])
