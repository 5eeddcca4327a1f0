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
from core.formulas.expression import Expression, lift
from core.formulas.variables import SHORT_RATE
from core.problem import UNBOUNDED

# A rate's normal volatility is about a hundredth of a price's lognormal one, and so is its step.
VEGA_STEP = 1e-6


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
        check_short_rate(self.mean_reversion, self.volatility, self.indices, review, "model")

    def prices(self) -> Sequence[float]:
        return (0.0,)

    def dynamics(self, market: Market) -> Dynamics:
        volatility = lift(in_time(self.volatility) + market.shift.vega)
        return Dynamics((0.0,), -self.mean_reversion * market.factors, volatility, (UNBOUNDED,))

    def formula_variables(self, assets: Expression) -> Mapping[str, Expression]:
        return {"r": SHORT_RATE}

    def short_rate(self, shift: Shift) -> ShortRate:
        forwards, volatility = as_steps(self.rate).scaled(1.0, shift.rho), as_steps(self.volatility)
        return ShortRate(forwards, float(self.mean_reversion), volatility.scaled(1.0, shift.vega))

    def vega_steps(self) -> tuple[float, float]:
        return steps_around(min(levels(self.volatility)), VEGA_STEP)


def check_short_rate(
    mean_reversion: float, volatility: Rate, indices: Mapping[str, Index], review: Review, field: str
) -> None:
    """`field` is the path of the model or the currency that has these."""
    ranges.MEAN_REVERSION.require(mean_reversion, f"{field}.mean_reversion")
    review.rate_volatility(volatility, f"{field}.volatility")
    if not isinstance(indices, Mapping):
        raise InvalidInput(f"{field}.indices", "must map names to an Index each")
    for name, index in indices.items():
        if not isinstance(index, Index):
            raise InvalidInput(f"{field}.indices.{name}", "must be an Index")
        index.check(review, f"{field}.indices.{name}")
