"""The Hull–White model of one currency's interest rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from core import ranges
from core.cash_flows import ShortRate
from core.errors import InvalidInput
from core.finance.curves import Rate, as_steps, in_time, levels
from core.finance.dynamics import Dynamics
from core.finance.indices import Index
from core.finance.market import Market, Shift
from core.finance.models.model import Model, steps_around
from core.finance.review import Review
from core.formulas.expression import lift
from core.problem import UNBOUNDED


@dataclass(frozen=True, kw_only=True)
class HullWhite(Model):
    """The one-factor Hull–White model, fitted to today's discount curve `rate` with its instantaneous forwards f.

    r = f(t) + x, with dx = (y − a·x) dt + σ dW and y′ = σ² − 2a·y. The `volatility` σ is normal: 0.01 is 100 basis
    points a year. The `mean_reversion` a may be 0 or slightly negative. Floating legs name one of the `indices`.
    """

    mean_reversion: float
    volatility: Rate
    indices: Mapping[str, Index] = field(default_factory=dict)
    dividend_yield: Rate = field(default=0.0, init=False, repr=False)

    def check(self, review: Review) -> None:
        super().check(review)
        ranges.MEAN_REVERSION.require(self.mean_reversion, "model.mean_reversion")
        review.rate_volatility(self.volatility, "model.volatility")
        if not isinstance(self.indices, Mapping):
            raise InvalidInput("model.indices", "must map names to an Index each")
        for name, index in self.indices.items():
            if not isinstance(index, Index):
                raise InvalidInput(f"model.indices.{name}", "must be an Index")
            index.check(review, f"model.indices.{name}")

    def prices(self) -> Sequence[float]:
        return (0.0,)

    def dynamics(self, market: Market) -> Dynamics:
        volatility = lift(in_time(self.volatility) + market.shift.vega)
        return Dynamics((0.0,), -self.mean_reversion * market.factors, volatility, (UNBOUNDED,))

    def short_rate(self, shift: Shift) -> ShortRate:
        forwards, volatility = as_steps(self.rate).scaled(1.0, shift.rho), as_steps(self.volatility)
        return ShortRate(forwards, float(self.mean_reversion), volatility.scaled(1.0, shift.vega))

    def vega_steps(self) -> tuple[float, float]:
        return steps_around(min(levels(self.volatility)), 1e-6)
