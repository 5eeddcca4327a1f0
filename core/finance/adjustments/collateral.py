"""A collateral agreement: variation margin, called continuously."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from core import ranges
from core.errors import InvalidInput
from core.finance.adjustments.adjustment import VALUE, Adjustment, Cover
from core.finance.curves import Rate, in_time
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.expression import ZERO, Expression
from core.formulas.functions import compare, positive_part, where
from core.formulas.variables import LAGGED_CLEAN, TIME, clean_value
from core.problem import Term

MarginedValue = Literal["adjusted", "clean"]

_FIELD = "adjustments.collateral"


@dataclass(frozen=True)
class Collateral(Adjustment):
    """A collateral agreement.

    Each side posts `fraction` of what it owes above its threshold plus its minimum transfer; with a threshold of `None`
    it never posts. What is owed is reckoned `on` the adjusted value V, which is the default, or on the clean value.

    With a `margin_period`, in years, it is reckoned on the clean value that long before. Until the first such period
    is over, the `balance` is held: negative if it is posted, and by default what today's clean value calls for.

    colva = −received_spread·received + posted_spread·posted, for the interest that collateral earns over the rate.
    """

    counterparty_threshold: float | None = 0.0
    own_threshold: float | None = 0.0
    fraction: float = 1.0
    received_spread: Rate = 0.0
    posted_spread: Rate = 0.0
    _: KW_ONLY
    on: MarginedValue | None = None
    margin_period: float = 0.0
    balance: float | None = None
    counterparty_minimum_transfer: float = 0.0
    own_minimum_transfer: float = 0.0

    def check(self, review: Review) -> None:
        for side in ("counterparty", "own"):
            if (threshold := getattr(self, f"{side}_threshold")) is not None:
                ranges.MAGNITUDE.require(threshold, f"{_FIELD}.{side}_threshold")
            ranges.MAGNITUDE.require(getattr(self, f"{side}_minimum_transfer"), f"{_FIELD}.{side}_minimum_transfer")
        ranges.SHARE.require(self.fraction, f"{_FIELD}.fraction")
        review.rate(self.received_spread, f"{_FIELD}.received_spread")
        review.rate(self.posted_spread, f"{_FIELD}.posted_spread")
        review.short_period(self.margin_period, f"{_FIELD}.margin_period")
        if self.on is not None:
            ranges.require_choice(self.on, get_args(MarginedValue), f"{_FIELD}.on")
        if self.on == "adjusted" and self.margin_period:
            raise InvalidInput(f"{_FIELD}.on", 'must be "clean" with a margin_period, or be left out')
        if self.balance is not None:
            ranges.AMOUNT.require(self.balance, f"{_FIELD}.balance")
            if not self.margin_period:
                message = (
                    f"{_FIELD}.balance has no effect: with no margin_period, collateral follows the value at once."
                )
                review.warn("balance_ignored", message)

    def added_to(self, cover: Cover) -> Cover:
        transfers = self.counterparty_minimum_transfer or self.own_minimum_transfer
        is_margin = bool(cover.is_margin or self.on == "clean" or self.margin_period or transfers)
        return cover._replace(uncovered=self._uncovered, margin_period=float(self.margin_period), is_margin=is_margin)

    def terms(self, market: Market, cover: Cover) -> list[Term]:
        received, posted = self._called(VALUE)
        if self.margin_period and self.balance is not None:
            received = self._at_first(max(self.balance, 0.0), received)
            posted = self._at_first(max(-self.balance, 0.0), posted)
        return [Term("colva", in_time(self.posted_spread) * posted - in_time(self.received_spread) * received)]

    def _uncovered(self, value: Expression) -> Expression:
        received, posted = self._called(value)
        if self.margin_period and self.balance is not None:
            return value - self._at_first(self.balance, received - posted)
        return value - (received - posted) if self.margin_period or self.on == "clean" else value - received + posted

    def _called(self, value: Expression) -> tuple[Expression, Expression]:
        """The collateral that is received, and that which is posted."""
        owed = LAGGED_CLEAN if self.margin_period else clean_value() if self.on == "clean" else value
        return (
            self._margin(owed, self.counterparty_threshold, self.counterparty_minimum_transfer),
            self._margin(-owed, self.own_threshold, self.own_minimum_transfer),
        )

    def _margin(self, owed: Expression, threshold: float | None, minimum_transfer: float) -> Expression:
        return ZERO if threshold is None else self.fraction * positive_part(owed - (threshold + minimum_transfer))

    def _at_first(self, balance: float, later: Expression) -> Expression:
        return where(compare("<", TIME, self.margin_period), balance, later)
