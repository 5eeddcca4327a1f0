"""The square-root process of Cox, Ingersoll and Ross."""

from dataclasses import dataclass

from core import ranges
from core.finance.dynamics import POSITIVE, Dynamics
from core.finance.review import USUAL_HAZARD, USUAL_VOLATILITY, Review
from core.formulas.expression import Expression
from core.formulas.functions import sqrt


@dataclass(frozen=True, slots=True)
class Cir:
    """A square-root (Cox–Ingersoll–Ross) process.

    dy = mean_reversion·(long_run − y) dt + volatility·√y dW, where W has `correlation` with the first asset.
    """

    initial: float
    mean_reversion: float
    long_run: float
    volatility: float
    correlation: float = 0.0

    def check_as_hazard_rate(self, review: Review, field: str) -> None:
        for name in ("initial", "mean_reversion", "long_run", "volatility"):
            ranges.SPEED.require(getattr(self, name), f"{field}.{name}")
        ranges.CORRELATION.require(self.correlation, f"{field}.correlation")
        review.suspect(max(self.initial, self.long_run), USUAL_HAZARD, field)
        review.suspect(self.volatility, USUAL_VOLATILITY, f"{field}.volatility")

    def dynamics(self, factor: Expression) -> Dynamics:
        drift = self.mean_reversion * (self.long_run - factor)
        return Dynamics((self.initial,), drift, self.volatility * sqrt(factor), (POSITIVE,))
