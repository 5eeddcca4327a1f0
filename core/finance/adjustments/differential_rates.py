"""A hedger who borrows at a higher rate than cash earns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

from core import ranges
from core.errors import InvalidInput
from core.finance.adjustments.adjustment import VALUE, Adjustment, Cover, negative_part
from core.finance.adjustments.funding import Funding
from core.finance.curves import Rate, levels
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.expression import Expression, total
from core.formulas.functions import pick, positive_part, reduced
from core.formulas.variables import gradient
from core.problem import Term

Side = Literal["seller", "holder"]

_FIELD = "adjustments.differential_rates"


@dataclass(frozen=True)
class DifferentialRates(Adjustment):
    """A borrowing rate R above the lending rate r.

    With A = Σ Sᵢ·∂V/∂Sᵢ, the seller's cost of replication gains (R − r)·(A − V)⁺.

    The holder, who hedges the other way, loses (R − r)·(V − A)⁺. `side` is the seller's unless it is given, which it
    must be beside other adjustments.
    """

    borrowing_rate: Rate
    side: Side | None = None

    def check(self, review: Review) -> None:
        review.rate(self.borrowing_rate, f"{_FIELD}.borrowing_rate")
        if self.side is not None:
            ranges.require_choice(self.side, get_args(Side), f"{_FIELD}.side")

    def check_beside(self, review: Review, rate: Rate, others: Sequence[Adjustment]) -> None:
        """Judge it against the risk-free rate and the netting set's other adjustments."""
        if others and self.side is None:
            message = 'is required beside other adjustments, which are the holder\'s; choose "holder" or "seller"'
            raise InvalidInput(f"{_FIELD}.side", message)
        if max(levels(self.borrowing_rate)) < min(levels(rate)):
            message = f"{_FIELD}.borrowing_rate is below model.rate. It is the whole rate, not a spread."
            review.warn("borrowing_below_rate", message)
        if any(isinstance(each, Funding) for each in others):
            review.warn("funding_counted_twice", "funding and differential_rates both charge for borrowing.")

    def terms(self, market: Market, cover: Cover) -> list[Term]:
        loan = _signed_loan(market.state, market.assets.size, self.side or "seller")
        return [Term("differential_rates", market.spread_of(self.borrowing_rate) * loan)]


@lru_cache(maxsize=32)
def _signed_loan(state: Expression, assets: int, side: str) -> Expression:
    """Written with the gradient and not with Z, so that it holds at zero volatility."""
    slopes = gradient(state.size)
    if assets == state.size:
        stock = reduced("sum", state * slopes, assets)
    else:
        stock = total([pick(state, i) * pick(slopes, i) for i in range(assets)])
    return positive_part(stock - VALUE) if side == "seller" else -negative_part(stock - VALUE)
