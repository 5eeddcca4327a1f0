"""The lognormal model."""

from dataclasses import dataclass

from core.cash_flows import AssetPart
from core.finance.curves import Rate, in_time, levels
from core.finance.dividends import PaysDividends
from core.finance.dynamics import POSITIVE, Dynamics
from core.finance.market import Market, Shift
from core.finance.models.model import ClosedFormLaw, SingleAsset, asset_part, steps_around
from core.finance.review import Review
from core.formulas.expression import Expression


@dataclass(frozen=True, kw_only=True)
class Lognormal(SingleAsset):
    """A model of one lognormal asset.

    dS = (r − q)·S dt + volatility·S dW.
    """

    volatility: Rate

    def check(self, review: Review) -> None:
        super().check(review)
        review.volatility(self.volatility, "model.volatility")

    def dynamics(self, market: Market) -> Dynamics:
        s, volatility = market.assets, in_time(self.volatility) + market.shift.vega
        return Dynamics((self.spot,), self.carry(market) * s, volatility * s, (POSITIVE,))

    def closed_form_law(self, maturity: float) -> ClosedFormLaw:
        return "lognormal"

    def vega_steps(self) -> tuple[float, float]:
        return steps_around(min(levels(self.volatility)))


@dataclass(frozen=True, kw_only=True)
class BlackScholes(Lognormal, PaysDividends):
    """The Black–Scholes model.

    dS = (r − q)·S dt + volatility·S dW. In the real world S grows at `drift`, which leaves the price as it is.
    """

    drift: Rate | None = None

    def check(self, review: Review) -> None:
        super().check(review)
        if self.drift is not None:
            review.rate(self.drift, "model.drift")

    def asset_parts(self, shift: Shift) -> tuple[AssetPart, ...]:
        return (asset_part(self.volatility, self.dividend_yield, shift),)

    def risk_premium(self, market: Market) -> Expression | None:
        if self.drift is None:
            return None
        return (market.spread_of(self.drift) + in_time(self.dividend_yield)) * market.assets
