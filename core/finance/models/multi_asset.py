"""Several correlated lognormal assets."""

from collections.abc import Sequence
from dataclasses import dataclass

from core import ranges
from core.cash_flows import AssetPart
from core.errors import InvalidInput
from core.finance.correlation import Matrix, loadings_of
from core.finance.curves import Rate, in_time, levels
from core.finance.dynamics import POSITIVE, Dynamics
from core.finance.market import Market, Shift
from core.finance.models.model import ClosedFormLaw, Model, asset_part, steps_around
from core.finance.review import Review
from core.formulas.expression import Expression, Operand, lift
from core.formulas.functions import stack
from core.lazy import lazy


@dataclass(frozen=True, kw_only=True)
class MultiAsset(Model):
    """A model of correlated lognormal assets.

    dSᵢ = (r − qᵢ)·Sᵢ dt + volatilitiesᵢ·Sᵢ dWᵢ. Without `dividend_yields`, each asset has `dividend_yield`.
    """

    spots: Sequence[float]
    volatilities: Sequence[Rate]
    correlation: float | Matrix
    dividend_yields: Sequence[Rate] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "spots", ranges.listed(self.spots, "model.spots"))
        if not self.spots:
            raise InvalidInput("model.spots", ranges.EMPTY)
        self._keep_one_per_asset("volatilities")
        if self.dividend_yields is not None:
            self._keep_one_per_asset("dividend_yields")
        if self.dividend_yields is not None and self.dividend_yield:
            raise InvalidInput("model.dividend_yield", "give either this or dividend_yields, not both")

    def check(self, review: Review) -> None:
        super().check(review)
        self.price_range.require_each(self.spots, "model.spots")
        for index, volatility in enumerate(self.volatilities):
            review.volatility(volatility, f"model.volatilities.{index}")
        for index, dividend_yield in enumerate(self.dividend_yields or ()):
            review.rate(dividend_yield, f"model.dividend_yields.{index}")

    def prices(self) -> Sequence[float]:
        return self.spots

    def dynamics(self, market: Market) -> Dynamics:
        s, count = market.assets, len(self.spots)
        carry = _vector([market.rate - in_time(each) for each in self.dividend_yields or (self.dividend_yield,)])
        volatility = _vector([in_time(each) + market.shift.vega for each in self.volatilities])
        return Dynamics(tuple(self.spots), carry * s, volatility * s, (POSITIVE,) * count, self._loadings)

    def closed_form_law(self, maturity: float) -> ClosedFormLaw:
        return "lognormal"

    def yield_of(self, asset: int) -> Rate:
        return self.dividend_yields[asset] if self.dividend_yields else self.dividend_yield

    def asset_parts(self, shift: Shift) -> tuple[AssetPart, ...]:
        yields = self.dividend_yields or [self.dividend_yield] * len(self.spots)
        return tuple([asset_part(*each, shift) for each in zip(self.volatilities, yields, strict=True)])

    def vega_steps(self) -> tuple[float, float]:
        return steps_around(min(min(levels(each)) for each in self.volatilities))

    @lazy
    def _loadings(self) -> Matrix | None:
        """One model may serve many netting sets."""
        return loadings_of(self.correlation, len(self.spots))

    def _keep_one_per_asset(self, name: str) -> None:
        entries = ranges.listed(getattr(self, name), f"model.{name}")
        if len(entries) != len(self.spots):
            raise InvalidInput(f"model.{name}", f"needs one entry for each of the {len(self.spots)} spots")
        object.__setattr__(self, name, entries)


def _vector(entries: list[Operand]) -> Expression:
    return lift(entries[0]) if len(set(entries)) == 1 else stack(entries)
