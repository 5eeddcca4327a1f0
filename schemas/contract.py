"""The `contract` of a price request."""

from typing import Annotated, Any, Literal, cast

from pydantic import Field, ValidationInfo, WithJsonSchema, field_validator
from pydantic_core import PydanticCustomError

from core import InvalidInput, finance
from core.finance.legs import Leg, Vanilla
from core.finance.netting_set import ExercisedValue
from core.finance.trades.legs import RateLeg
from core.finance.trades.streams import label_of
from core.finance.underlyings import STATISTICS, Underlying
from core.solution import Notice
from schemas import limits
from schemas.events import Barrier, Exercise
from schemas.fields import NUMBER, OBJECT, TEXT, WHOLE, Amount, Formula, Id, Name, Strict, Time, by_shape, entries
from schemas.market_data import MarketData
from schemas.trades import TRADE_TYPES, CapFloorLeg, FixedLeg, FloatingLeg, SwapLeg, SwaptionLeg, Trade
from schemas.validation import MISPLACED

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


class _BarrierLeg(_Leg):
    barrier: Barrier | None = Field(
        default=None, description="Levels of S that knock the leg out or in. It cannot stand beside early exercise."
    )

    def _barrier(self, data: MarketData, place: int) -> finance.Barrier | None:
        return None if self.barrier is None else self.barrier.resolve(data, f"contract.legs.{place}.barrier")


class StruckLeg(_BarrierLeg):
    """An option or a forward."""

    type: Literal["call", "put", "forward", "digital_call", "digital_put"] = Field(
        description="These pay (S − K)⁺, (K − S)⁺, S − K, 1 if S > K, and 1 if S < K."
    )
    strike: Amount = Field(description="The strike K, in currency.")
    exercise: Exercise | None = Field(
        default=None,
        description="When a `call` or a `put` may be exercised: `european` (the default), `american`, or a list of "
        "years from now, dates or tenors, to which the maturity is added. Past dates are dropped.",
    )

    @field_validator("exercise")
    @classmethod
    def _of_an_option(cls, exercise: object, info: ValidationInfo) -> object:
        if exercise is not None and info.data["type"] not in ("call", "put"):
            raise PydanticCustomError("exercise", MISPLACED["exercise"])
        return exercise

    def resolve(self, maturity: float, data: MarketData, place: int) -> Leg:
        return _VANILLAS[self.type](
            self.strike,
            maturity=maturity,
            quantity=self.quantity,
            underlying=self._underlying(),
            currency=self.currency,
            **({} if self.exercise is None and self.barrier is None else self._events(data, place)),
        )

    def _events(self, data: MarketData, place: int) -> dict[str, Any]:
        events: dict[str, Any] = {"barrier": self._barrier(data, place)}
        if isinstance(self.exercise, list):
            events["exercise"] = data.coming(self.exercise, f"contract.legs.{place}.exercise")
        elif self.exercise is not None:
            events["exercise"] = self.exercise
        return events


class CashLeg(_BarrierLeg):
    """A fixed payment, such as a coupon or a fee."""

    type: Literal["cash"] = Field(description="Pays `amount`.")
    amount: Amount = Field(description="In currency; negative if paid away.")

    def resolve(self, maturity: float, data: MarketData, place: int) -> Leg:
        # Only a barrier reads the underlying, so a code here would be paid in the base currency unnoticed.
        if self.barrier is None and isinstance(self.underlying, str) and self.underlying not in STATISTICS:
            message = "has no meaning on a cash leg without a barrier; a currency's code goes in currency"
            raise InvalidInput(f"contract.legs.{place}.underlying", message)
        return finance.Cash(
            self.amount,
            maturity=maturity,
            quantity=self.quantity,
            underlying=None if self.barrier is None else self._underlying(),
            currency=self.currency,
            barrier=self._barrier(data, place),
        )


class FormulaLeg(_Leg):
    """Any European payoff."""

    type: Literal["formula"] = Field(description="Pays `payoff`.")
    payoff: Formula = Field(description="In currency: a formula in `s`, the underlying or else the vector of assets.")

    def resolve(self, maturity: float, data: MarketData, place: int) -> Leg:
        return finance.Payoff(
            self.payoff,
            maturity=maturity,
            quantity=self.quantity,
            underlying=self._underlying(),
            currency=self.currency,
        )


_PayoffLeg = StruckLeg | CashLeg | FormulaLeg
_AnyLeg = _PayoffLeg | SwapLeg | FixedLeg | FloatingLeg | CapFloorLeg | SwaptionLeg


def _has_events(leg: _AnyLeg) -> bool:
    return bool(getattr(leg, "barrier", None) or getattr(leg, "exercise", None))


class Contract(Strict):
    """One netting set. Adjustments act on the sum of its legs."""

    maturity: Time | None = Field(
        default=None, description="Of the legs that name none of their own: years from now, a date or a tenor."
    )
    legs: list[Annotated[_AnyLeg, Field(discriminator="type")]] = Field(
        min_length=1, max_length=limits.LEGS, description="The payments and trades, in any sequence."
    )
    exercise_on: ExercisedValue = Field(
        default="clean",
        description="What a leg's owner gets the most from by exercising early: that leg's own `clean` value, or the "
        "netting set's `adjusted` value. The second takes only one leg that is American or lists times.",
    )

    def live_legs(self, data: MarketData, keep_places: bool) -> tuple[dict[int, Leg | RateLeg], list[Notice]]:
        """By their place in the request, and a warning for each of the others. The library finds past trades.

        The library's messages about trades, barriers, exercise and closed forms count the legs. So among the first
        three, or with `keep_places`, a leg that has matured stays as a payment of nothing.
        """
        has_trades = any(leg.type in TRADE_TYPES for leg in self.legs)
        if self.maturity is not None and not has_trades:
            data.maturity(self.maturity, "contract.maturity")
        live: dict[int, Leg | RateLeg] = {}
        expired: dict[int, Notice] = {}
        for index, leg in enumerate(self.legs):
            if has_trades and isinstance(leg, Trade):
                if self.maturity is None and leg.takes_default_maturity:
                    message = "is required, unless tenor or contract.maturity is given" + label_of(leg.id)
                    raise InvalidInput(f"contract.legs.{index}.maturity", message)
                live[index] = leg.resolve(self.maturity)
            elif (maturity := self._maturity(index, data)) >= 0:
                live[index] = cast(_PayoffLeg, leg).resolve(maturity, data, index)
            else:
                message = f"contract.legs.{index} matured on {leg.maturity or self.maturity} and is left out."
                expired[index] = Notice("expired_leg", message)
        if expired and (has_trades or keep_places or any(map(_has_events, self.legs))):
            live = {index: live.get(index) or finance.Cash(0.0, maturity=0.0) for index in range(len(self.legs))}
        # A netting set needs a leg, and one whose legs have all matured is worth nothing.
        return live or {0: finance.Cash(0.0, maturity=0.0)}, list(expired.values())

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
