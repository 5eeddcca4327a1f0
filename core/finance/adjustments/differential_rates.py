"""A hedger who borrows at a higher rate than cash earns."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from core.finance.adjustments.adjustment import VALUE, Adjustment, Uncovered, negative_part
from core.finance.curves import Rate
from core.finance.market import Market
from core.formulas.expression import Expression, total
from core.formulas.functions import pick, positive_part, reduced
from core.formulas.variables import gradient
from core.problem import Term


@dataclass(frozen=True)
class DifferentialRates(Adjustment):
    """With A = Σ Sᵢ·∂V/∂Sᵢ, the seller's cost of replication gains (R − r)·(A − V)⁺.

    The holder, who hedges the other way, loses (R − r)·(V − A)⁺.
    """

    borrowing_rate: Rate
    side: Literal["seller", "holder"] = "seller"

    def terms(self, market: Market, uncovered: Uncovered) -> list[Term]:
        loan = _signed_loan(market.state, market.assets.size, self.side)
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
