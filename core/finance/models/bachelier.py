"""The normal model."""

from collections.abc import Sequence
from dataclasses import dataclass

from core import ranges
from core.cash_flows import AssetPart
from core.finance.curves import Rate, in_time, levels
from core.finance.dynamics import Dynamics
from core.finance.market import Market, Shift
from core.finance.models.model import ClosedFormLaw, SingleAsset, asset_part, steps_around
from core.finance.review import Review
from core.formulas.expression import lift
from core.problem import UNBOUNDED


@dataclass(frozen=True, kw_only=True)
class Bachelier(SingleAsset):
    """Bachelier's normal model.

    dS = (r − q)·S dt + volatility dW. The volatility is in units of price, and S may be negative.
    """

    volatility: Rate

    price_range = ranges.AMOUNT

    def check(self, review: Review) -> None:
        super().check(review)
        review.volatility(self.volatility, "model.volatility", to_lognormal=0.0)

    def dynamics(self, market: Market) -> Dynamics:
        volatility = lift(in_time(self.volatility) + market.shift.vega)
        return Dynamics((self.spot,), self.carry(market) * market.assets, volatility, (UNBOUNDED,))

    def price_scales(self) -> Sequence[float]:
        return (max(abs(self.spot), *levels(self.volatility)),)

    def closed_form_law(self, maturity: float) -> ClosedFormLaw:
        return "normal"

    def asset_parts(self, shift: Shift) -> tuple[AssetPart, ...]:
        return (asset_part(self.volatility, self.dividend_yield, shift, is_lognormal=False),)

    def vega_steps(self) -> tuple[float, float]:
        volatilities = levels(self.volatility)
        return steps_around(min(volatilities), 5e-4 * (max(volatilities) or abs(self.spot) or 1.0))
