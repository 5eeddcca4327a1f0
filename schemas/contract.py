"""The `contract` of a price request."""

from typing import Annotated, Literal

from pydantic import Field, WithJsonSchema, field_validator
from pydantic_core import PydanticCustomError

from core import InvalidInput, finance
from core.finance.legs import Leg, Vanilla
from core.finance.trades.legs import RateLeg
from core.finance.trades.streams import label_of
from core.finance.underlyings import STATISTICS, Underlying
from core.solution import Notice
from schemas import limits
from schemas.fields import NUMBER, OBJECT, TEXT, WHOLE, Amount, Formula, Id, Name, Strict, Time, by_shape, entries
from schemas.market_data import MarketData
from schemas.trades import TRADE_TYPES, CapFloorLeg, FixedLeg, FloatingLeg, SwapLeg, SwaptionLeg, Trade

_VANILLAS: dict[str, type[Vanilla]] = {
    "call": finance.Call,
    "put": finance.Put,
    "forward": finance.Forward,
    "digital_call": finance.DigitalCall,
    "digital_put": finance.DigitalPut,
}
LEG_TYPES = frozenset({*_VANILLAS, "cash", "formula", *TRADE_TYPES})


class Basket(Strict):
    """A weighted sum of the assets' prices."""

    weights: Annotated[list[Amount], entries(limits.ASSETS)] = Field(description="Units of each asset, of any sign.")


# Which words are known depends on the model, so the core judges them. The schema still lists the statistics.
_WORDS = WithJsonSchema(
    {
        "anyOf": [
            {"type": "string", "enum": list(STATISTICS)},
            {"type": "string", "minLength": 1, "maxLength": limits.NAME_LENGTH},
        ]
    }
)
_Underlying = Annotated[
    Annotated[int, Field(ge=0), WHOLE, NUMBER] | Annotated[Name, _WORDS, TEXT] | Annotated[Basket, OBJECT],
    by_shape('a name, a currency\'s code, an index, "min", "max", "geometric_mean" or {"weights": [...]}'),
]


class _Leg(Strict):
    type: str
    id: Id | None = Field(default=None, description="Any label. `by_leg` echoes it, and it changes nothing else.")
    quantity: Amount = Field(default=1.0, description="Units held; negative if sold.")
    maturity: Time | None = Field(
        default=None, description="When it pays: years from now, a date or a tenor. By default the contract's maturity."
    )
    underlying: _Underlying | None = Field(
        default=None,
        description="Under `multi_asset`, what S is: an asset's index from 0, a statistic of all, or a basket. "
        "Under `cross_asset`, an asset's name, or a currency's code for that currency's price in the leg's.",
    )
    currency: Name | None = Field(
        default=None,
        description="Under `cross_asset`, the code of the currency in which it pays. By default the base; a leg on an "
        "asset pays in that asset's currency, and in no other.",
    )

    def _underlying(self) -> Underlying:
        return tuple(self.underlying.weights) if isinstance(self.underlying, Basket) else self.underlying


class StruckLeg(_Leg):
    """An option or a forward."""

    type: Literal["call", "put", "forward", "digital_call", "digital_put"] = Field(
        description="These pay (S − K)⁺, (K − S)⁺, S − K, 1 if S > K, and 1 if S < K."
    )
    strike: Amount = Field(description="The strike K, in currency.")

    def resolve(self, maturity: float) -> Leg:
        return _VANILLAS[self.type](
            self.strike,
            maturity=maturity,
            quantity=self.quantity,
            underlying=self._underlying(),
            currency=self.currency,
        )


class CashLeg(_Leg):
    """A fixed payment, such as a coupon or a fee."""

    type: Literal["cash"] = Field(description="Pays `amount`.")
    amount: Amount = Field(description="In currency; negative if paid away.")

    @field_validator("underlying")
    @classmethod
    def _no_name(cls, underlying: object) -> object:
        """A cash leg ignores its underlying, so a code here would be paid in the base currency unnoticed."""
        if isinstance(underlying, str) and underlying not in STATISTICS:
            raise PydanticCustomError("cash", "has no meaning on a cash leg; a currency's code goes in currency")
        return underlying

    def resolve(self, maturity: float) -> Leg:
        return finance.Cash(self.amount, maturity=maturity, quantity=self.quantity, currency=self.currency)


class FormulaLeg(_Leg):
    """Any European payoff."""

    type: Literal["formula"] = Field(description="Pays `payoff`.")
    payoff: Formula = Field(description="In currency: a formula in `s`, the underlying or else the vector of assets.")

    def resolve(self, maturity: float) -> Leg:
        return finance.Payoff(
            self.payoff,
            maturity=maturity,
            quantity=self.quantity,
            underlying=self._underlying(),
            currency=self.currency,
        )


_AnyLeg = StruckLeg | CashLeg | FormulaLeg | SwapLeg | FixedLeg | FloatingLeg | CapFloorLeg | SwaptionLeg


class Contract(Strict):
    """One netting set. Adjustments act on the sum of its legs."""

    maturity: Time | None = Field(
        default=None, description="Of the legs that name none of their own: years from now, a date or a tenor."
    )
    legs: list[Annotated[_AnyLeg, Field(discriminator="type")]] = Field(
        min_length=1, max_length=limits.LEGS, description="The payments and trades, in any sequence."
    )

    def live_legs(self, data: MarketData, keep_places: bool) -> tuple[dict[int, Leg | RateLeg], list[Notice]]:
        """By their place in the request, and a warning for each of the others. The library finds past trades.

        The library's messages about trades and closed forms count the legs. So among trades, or with `keep_places`,
        a leg that has matured stays as a payment of nothing.
        """
        has_trades = any(leg.type in TRADE_TYPES for leg in self.legs)
        if self.maturity is not None and not has_trades:
            data.maturity(self.maturity, "contract.maturity")
        live: dict[int, Leg | RateLeg] = {}
        expired = []
        for index, leg in enumerate(self.legs):
            if has_trades and isinstance(leg, Trade):
                if self.maturity is None and leg.takes_default_maturity:
                    message = "is required, unless tenor or contract.maturity is given" + label_of(leg.id)
                    raise InvalidInput(f"contract.legs.{index}.maturity", message)
                live[index] = leg.resolve(self.maturity)
            elif (maturity := self._maturity(index, data)) >= 0:
                live[index] = leg.resolve(maturity)
            else:
                message = f"contract.legs.{index} matured on {leg.maturity or self.maturity} and is left out."
                expired.append(Notice("expired_leg", message))
                if has_trades or keep_places:
                    live[index] = finance.Cash(0.0, maturity=0.0)
        # A netting set needs a leg, and one whose legs have all matured is worth nothing.
        return live or {0: finance.Cash(0.0, maturity=0.0)}, expired

    def field_of(self, index: int, name: str) -> str:
        """The path in the request of a leg's field, which for a maturity may be the contract's."""
        leg = self.legs[index]
        if name == "maturity" and isinstance(leg, Trade) and leg.takes_default_maturity:
            return "contract.maturity"
        return f"contract.legs.{index}.{name}"

    def _maturity(self, index: int, data: MarketData) -> float:
        if (own := self.legs[index].maturity) is not None:
            return data.maturity(own, f"contract.legs.{index}.maturity")
        if self.maturity is None:
            raise InvalidInput(f"contract.legs.{index}.maturity", "is required, unless contract.maturity is given")
        return data.maturity(self.maturity, "contract.maturity")
