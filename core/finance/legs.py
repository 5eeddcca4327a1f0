"""The payments of which a netting set is made. Each leg pays `quantity` times its payoff at its `maturity`.

Under `CrossAsset` it pays in its `currency`, by default its asset's or else the base, and its `underlying` is the name
of an asset or the code of another currency.
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

from core.errors import InvalidInput
from core.finance.review import require_formula
from core.finance.underlyings import Underlying, require_underlying
from core.formulas.piecewise import Piecewise, line
from core.formulas.reader import Formula
from core.ranges import AMOUNT, YEARS

# A strike that is this many times above or below the price says nothing of the contract's size.
_FAR = 10.0


@dataclass(slots=True)
class Vanilla(ABC):
    """A leg whose payoff is piecewise linear in its underlying S."""

    strike: float
    _: KW_ONLY
    maturity: float
    quantity: float = 1.0
    underlying: Underlying = None
    currency: str | None = None

    @abstractmethod
    def payoff(self) -> Piecewise:
        """Of the whole quantity."""

    def notional(self, price: float) -> float:
        """The size of one unit. The strike is preferred to the price, since it stays put as the market moves."""
        strike = abs(self.strike)
        return strike if price < _FAR * strike else price

    def _broken(self, below: tuple[float, float], above: tuple[float, float]) -> Piecewise:
        """Two lines, each as intercept and slope, with nothing paid at the strike itself."""
        q = self.quantity
        intercepts, slopes = (q * below[0] + 0.0, q * above[0] + 0.0), (q * below[1] + 0.0, q * above[1] + 0.0)
        return Piecewise((self.strike + 0.0,), intercepts, slopes, (0.0,)) if q else line(0.0)


class Call(Vanilla):
    """Pays (S − strike)⁺."""

    def payoff(self) -> Piecewise:
        return self._broken((0.0, 0.0), (-self.strike, 1.0))

    def notional(self, price: float) -> float:
        return price if self.strike > _FAR * price > 0 else super().notional(price)


class Put(Vanilla):
    """Pays (strike − S)⁺."""

    def payoff(self) -> Piecewise:
        return self._broken((self.strike, -1.0), (0.0, 0.0))


class Forward(Vanilla):
    """Pays S − strike."""

    def payoff(self) -> Piecewise:
        return line(self.quantity, -self.quantity * self.strike)


class _Digital(Vanilla):
    """A leg that pays 1 or nothing."""

    def notional(self, price: float) -> float:
        return 1.0


class DigitalCall(_Digital):
    """Pays 1 if S > strike."""

    def payoff(self) -> Piecewise:
        return self._broken((0.0, 0.0), (1.0, 0.0))


class DigitalPut(_Digital):
    """Pays 1 if S < strike."""

    def payoff(self) -> Piecewise:
        return self._broken((1.0, 0.0), (0.0, 0.0))


@dataclass(slots=True)
class Cash:
    """Pays a fixed amount."""

    amount: float
    _: KW_ONLY
    maturity: float
    quantity: float = 1.0
    currency: str | None = None


@dataclass(slots=True)
class Payoff:
    """Pays a formula in s, which is the underlying or, without one, all the assets. t and T are the leg's maturity."""

    formula: Formula
    _: KW_ONLY
    maturity: float
    quantity: float = 1.0
    underlying: Underlying = None
    currency: str | None = None


Leg = Vanilla | Cash | Payoff


def require_leg(leg: Leg) -> None:
    """Raises `InvalidInput`, which names a field of the leg."""
    require_terms(leg)
    if not isinstance(leg, Cash) and leg.underlying is not None:
        require_underlying(leg.underlying)


def require_terms(leg: Leg) -> None:
    """As `require_leg`, but for the underlying."""
    if isinstance(leg, Vanilla):
        AMOUNT.require(leg.strike, "strike")
    elif isinstance(leg, Cash):
        AMOUNT.require(leg.amount, "amount")
    elif isinstance(leg, Payoff):
        require_formula(leg.formula, "payoff")
    else:
        raise InvalidInput("type", "must be Call, Put, Forward, DigitalCall, DigitalPut, Cash or Payoff")
    AMOUNT.require(leg.quantity, "quantity")
    YEARS.require(leg.maturity, "maturity")
