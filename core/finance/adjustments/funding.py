"""The cost of funding what collateral does not cover."""

from dataclasses import dataclass

from core.finance.adjustments.adjustment import VALUE, Adjustment, Cover, negative_part
from core.finance.curves import Rate, in_time
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.functions import positive_part
from core.problem import Term


@dataclass(frozen=True)
class Funding(Adjustment):
    """The cost and the benefit of funding.

    fca = −borrowing_spread·U⁺ and fba = lending_spread·U⁻, where U is the uncovered part of V.
    """

    borrowing_spread: Rate = 0.0
    lending_spread: Rate = 0.0

    def check(self, review: Review) -> None:
        review.rate(self.borrowing_spread, "adjustments.funding.borrowing_spread")
        review.rate(self.lending_spread, "adjustments.funding.lending_spread")

    def terms(self, market: Market, cover: Cover) -> list[Term]:
        exposure = cover.uncovered(VALUE)
        return [
            Term("fca", -in_time(self.borrowing_spread) * positive_part(exposure)),
            Term("fba", in_time(self.lending_spread) * negative_part(exposure)),
        ]
