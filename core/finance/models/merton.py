"""Merton's lognormal jumps."""

import math
from dataclasses import dataclass

from core import ranges
from core.finance.dynamics import Dynamics
from core.finance.market import Market
from core.finance.models.black_scholes import Lognormal
from core.finance.models.model import ClosedFormLaw
from core.finance.review import USUAL_VOLATILITY, Review
from core.formulas.expression import Operand
from core.problem import Jumps

# Merton's series needs about twice as many terms as jumps are expected, for each claim on each path.
_MOST_JUMPS_SUMMED = 50


@dataclass(frozen=True, kw_only=True)
class Merton(Lognormal):
    """A lognormal price that is multiplied by e^J at the rate `jump_intensity`, J normal. The drift compensates."""

    jump_intensity: float
    jump_mean: float
    jump_volatility: float

    def check(self, review: Review) -> None:
        super().check(review)
        ranges.SPEED.require(self.jump_intensity, "model.jump_intensity")
        ranges.JUMP_MEAN.require(self.jump_mean, "model.jump_mean")
        ranges.JUMP_VOLATILITY.require(self.jump_volatility, "model.jump_volatility")
        review.suspect(math.hypot(self.jump_mean, self.jump_volatility), USUAL_VOLATILITY, "the size of a jump")

    def dynamics(self, market: Market) -> Dynamics:
        jumps = Jumps(float(self.jump_intensity), float(self.jump_mean), float(self.jump_volatility))
        moves = self.jump_intensity and (self.jump_mean or self.jump_volatility)
        return super().dynamics(market)._replace(jumps=jumps if moves else None)

    def closed_form_law(self, maturity: float) -> ClosedFormLaw:
        growth = max(math.exp(self.jump_mean + self.jump_volatility**2 / 2), 1.0)
        return "lognormal" if self.jump_intensity * maturity * growth <= _MOST_JUMPS_SUMMED else None

    def carry(self, market: Market) -> Operand:
        return super().carry(market) - self.jump_intensity * math.expm1(self.jump_mean + self.jump_volatility**2 / 2)
