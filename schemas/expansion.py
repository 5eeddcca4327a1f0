"""The `expansion` of a request."""

from typing import Annotated, Literal

from pydantic import Field

import core
from core import ranges
from core.expansion import ORDERS, SEEDS, EngineName, Scheme
from core.finance.netting_set import RiskPremium
from schemas.curves import Rate
from schemas.fields import NUMBER, OBJECT, TEXT, WHOLE, Amount, Strict, by_shape, within


class Epsilons(Strict):
    """A separate ε for each kind of perturbation."""

    generator: Amount = Field(default=1.0, description="Multiplies the generator; no unit.")
    feedback: Amount = Field(default=1.0, description="Multiplies the feedback into drift and diffusion; no unit.")


class Expansion(Strict):
    """How far to expand, how accurately and by which method."""

    order: Annotated[
        Annotated[int, within(ORDERS), WHOLE, NUMBER] | Annotated[Literal["auto"], TEXT],
        by_shape('a whole number or "auto"'),
    ] = Field(default="auto", description="The highest order, or `auto` for as many as `tolerance` needs.")
    scheme: Scheme | None = Field(
        default=None,
        description="`series`: Taylor terms in ε, the default with a numeric order. `recursive`: the increments of "
        "Picard's iteration, the default otherwise. `newton`: those of Newton's, which takes over where that default "
        "fails.",
    )
    tolerance: Annotated[float, within(ranges.POSITIVE)] | None = Field(
        default=None,
        description="Wanted absolute error, in the unit of `value`; with a numeric order, of each term and their sum. "
        "By default about five digits of the problem's size; when sampling three, and for a price at most 1% of the "
        "gross adjustment. Under `hull_white`, `cross_asset`, a margin period or initial margin it is 0.5% of the "
        "gross adjustment, or 2% with several factors. The default is relaxed, with a warning, where it is out of "
        "reach.",
    )
    engine: Literal["auto", EngineName] = Field(
        default="auto", description="The numerical method. `auto` takes the fastest that can meet the tolerance."
    )
    epsilon: Annotated[Annotated[Amount, NUMBER] | Annotated[Epsilons, OBJECT], by_shape("a number or an object")] = (
        Field(
            default=1.0, description="The size ε of the perturbation, with no unit. Terms are reported with it applied."
        )
    )
    seed: Annotated[int, Field(ge=SEEDS.low, lt=SEEDS.high + 1), WHOLE] = Field(
        default=0, description="Of the random numbers, for sampling and for `paths`."
    )

    def resolve(self) -> core.Expansion:
        given = self.epsilon
        epsilons = (given.generator, given.feedback) if isinstance(given, Epsilons) else (given, given)
        order, engine = None if self.order == "auto" else self.order, None if self.engine == "auto" else self.engine
        return core.Expansion(order, self.scheme, self.tolerance, engine, *epsilons, self.seed)


class PriceExpansion(Expansion):
    """How far to expand, how accurately, by which method and around which linear problem."""

    linear_spread: Rate = Field(
        default=0.0,
        description="A rate, a decimal a year, that is moved from the generator into the discount of order 0.",
    )
    risk_premium: RiskPremium = Field(
        default="absorbed",
        description="`absorbed`: order 0 is risk-neutral. `perturbed`: it keeps `model.drift`, and g gains −θz.",
    )
