"""A collateral agreement with continuous margining."""

from dataclasses import dataclass

from core import ranges
from core.finance.adjustments.adjustment import VALUE, Adjustment, Uncovered
from core.finance.curves import Rate, in_time
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.expression import ZERO, Expression
from core.formulas.functions import positive_part
from core.problem import Term


@dataclass(frozen=True)
class Collateral(Adjustment):
    """A collateral agreement.

    Each side posts `fraction` of what it owes above its threshold; with a threshold of `None` it never posts.

    colva = −received_spread·received + posted_spread·posted, for the interest that collateral earns over the rate.
    """

    counterparty_threshold: float | None = 0.0
    own_threshold: float | None = 0.0
    fraction: float = 1.0
    received_spread: Rate = 0.0
    posted_spread: Rate = 0.0

    def check(self, review: Review) -> None:
        for name in ("counterparty_threshold", "own_threshold"):
            if (threshold := getattr(self, name)) is not None:
                ranges.MAGNITUDE.require(threshold, f"adjustments.collateral.{name}")
        ranges.SHARE.require(self.fraction, "adjustments.collateral.fraction")
        review.rate(self.received_spread, "adjustments.collateral.received_spread")
        review.rate(self.posted_spread, "adjustments.collateral.posted_spread")

    def uncovered(self, value: Expression) -> Expression:
        return value - self._margin(value, self.counterparty_threshold) + self._margin(-value, self.own_threshold)

    def terms(self, market: Market, uncovered: Uncovered) -> list[Term]:
        received, posted = self._margin(VALUE, self.counterparty_threshold), self._margin(-VALUE, self.own_threshold)
        return [Term("colva", in_time(self.posted_spread) * posted - in_time(self.received_spread) * received)]

    def _margin(self, owed: Expression, threshold: float | None) -> Expression:
        return ZERO if threshold is None else self.fraction * positive_part(owed - threshold)
