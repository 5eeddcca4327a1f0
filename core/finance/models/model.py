"""What every model has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from core import ranges
from core.cash_flows import AssetPart
from core.events import Move
from core.finance.curves import Rate, as_steps, in_time
from core.finance.dynamics import Dynamics
from core.finance.market import Market, Shift
from core.finance.review import Review
from core.formulas.expression import Expression, Operand

ClosedFormLaw = Literal["lognormal", "normal"] | None


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A model of the assets.

    `rate` is risk-free. For FX, `dividend_yield` is the foreign rate.
    """

    rate: Rate
    dividend_yield: Rate = 0.0

    # Factors that follow the assets in the state, such as a variance.
    hidden_factors: ClassVar[int] = 0
    price_range: ClassVar[ranges.Range] = ranges.PRICE

    @abstractmethod
    def prices(self) -> Sequence[float]:
        """Of each asset, now."""

    @abstractmethod
    def dynamics(self, market: Market) -> Dynamics:
        """The law of `market.factors`, with the volatility moved by `market.shift.vega`."""

    def check(self, review: Review) -> None:
        """Refuse what cannot be, and warn of what is unlikely. A model extends this for its own fields."""
        review.rate(self.rate, "model.rate")
        review.rate(self.dividend_yield, "model.dividend_yield")

    def price_scales(self) -> Sequence[float]:
        """A typical size of each asset's price."""
        return self.prices()

    def closed_form_law(self, maturity: float) -> ClosedFormLaw:
        """The law of each asset, if its options have a closed form up to the maturity; see `KnownPart`."""
        return None

    def moves(self, maturity: float) -> tuple[Move, ...]:
        """The falls of the first asset's price up to the maturity."""
        return ()

    def yield_of(self, asset: int) -> Rate:
        return self.dividend_yield

    def asset_parts(self, shift: Shift) -> tuple[AssetPart, ...]:
        """The assets of a problem with margin; none unless each is normal or lognormal, with no jumps."""
        return ()

    def formula_variables(self, assets: Expression) -> Mapping[str, Expression]:
        return {"s": assets}

    def vega_steps(self) -> tuple[float, float]:
        """How far to move the volatility up and down to measure vega."""
        return 1e-4, 1e-4

    def risk_premium(self, market: Market) -> Expression | None:
        """The first asset's real-world drift less its risk-neutral one, if the model has one."""
        return None

    def carry(self, market: Market) -> Operand:
        return market.rate - in_time(self.dividend_yield)


@dataclass(frozen=True, kw_only=True)
class SingleAsset(Model):
    """A model of one asset, whose price is `spot`."""

    spot: float

    def check(self, review: Review) -> None:
        super().check(review)
        self.price_range.require(self.spot, "model.spot")

    def prices(self) -> Sequence[float]:
        return (self.spot,)


def asset_part(volatility: Rate, dividend_yield: Rate, shift: Shift, is_lognormal: bool = True) -> AssetPart:
    return AssetPart(0, as_steps(volatility).scaled(1.0, shift.vega), as_steps(dividend_yield), is_lognormal)


def steps_around(lowest_volatility: float, step: float = 1e-4) -> tuple[float, float]:
    """Steps that keep the volatility from turning negative, where the value would bend back."""
    return step, min(step, lowest_volatility)
