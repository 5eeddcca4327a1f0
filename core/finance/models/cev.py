"""Constant elasticity of variance."""

from dataclasses import dataclass

from core import ranges
from core.finance.curves import Rate, in_time, levels
from core.finance.dividends import PaysDividends
from core.finance.dynamics import POSITIVE, Dynamics
from core.finance.market import Market
from core.finance.models.model import steps_around
from core.finance.review import Review
from core.formulas.functions import power


@dataclass(frozen=True, kw_only=True)
class Cev(PaysDividends):
    """The constant elasticity of variance model.

    dS = (r − q)·S dt + volatility·S^elasticity dW, absorbed at 0.
    """

    volatility: Rate
    elasticity: float

    def check(self, review: Review) -> None:
        super().check(review)
        ranges.ELASTICITY.require(self.elasticity, "model.elasticity")
        review.volatility(self.volatility, "model.volatility", float(self.spot) ** (self.elasticity - 1))
        if self.elasticity > 1:
            review.warn("not_a_martingale", "With an elasticity above 1, a payoff that grows with S has no one price.")

    def dynamics(self, market: Market) -> Dynamics:
        s, volatility = market.assets, in_time(self.volatility) + market.shift.vega
        return Dynamics((self.spot,), self.carry(market) * s, volatility * power(s, self.elasticity), (POSITIVE,))

    def vega_steps(self) -> tuple[float, float]:
        return steps_around(min(levels(self.volatility)), 1e-4 * self.spot ** (1 - self.elasticity))
