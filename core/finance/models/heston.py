"""Heston's stochastic variance."""

import math
from dataclasses import dataclass

from core import ranges
from core.finance.cir import Cir
from core.finance.dividends import PaysDividends
from core.finance.dynamics import POSITIVE, Dynamics
from core.finance.market import Market
from core.finance.review import USUAL_VOLATILITY, Review
from core.formulas.functions import pick, sqrt


@dataclass(frozen=True, kw_only=True)
class Heston(PaysDividends):
    """Heston's stochastic variance model.

    dS = (r − q)·S dt + √y·S dW, where the variance y is a square-root process correlated with W.

    Vega moves the initial and the long-run volatility, the square roots of the two variances, together.
    """

    variance: float
    mean_reversion: float
    long_run_variance: float
    volatility_of_variance: float
    correlation: float

    hidden_factors = 1

    def check(self, review: Review) -> None:
        super().check(review)
        for name in ("variance", "mean_reversion", "long_run_variance", "volatility_of_variance"):
            ranges.SPEED.require(getattr(self, name), f"model.{name}")
        ranges.CORRELATION.require(self.correlation, "model.correlation")
        review.suspect(self.variance, USUAL_VOLATILITY, "model.variance")
        review.suspect(self.long_run_variance, USUAL_VOLATILITY, "model.long_run_variance")
        review.suspect(self.volatility_of_variance, 3 * USUAL_VOLATILITY, "model.volatility_of_variance")

    def dynamics(self, market: Market) -> Dynamics:
        s, y = market.assets, pick(market.factors, 1)
        initial, long_run = (_shifted(each, market.shift.vega) for each in (self.variance, self.long_run_variance))
        variance = Cir(initial, self.mean_reversion, long_run, self.volatility_of_variance).dynamics(y)
        return Dynamics((self.spot,), self.carry(market) * s, sqrt(y) * s, (POSITIVE,)).joined(
            variance, self.correlation
        )


def _shifted(variance: float, move: float) -> float:
    return (math.sqrt(variance) + move) ** 2 if move else variance
