"""The payments of which a netting set is made. Each leg pays `quantity` times its payoff at its `maturity`.

Under `CrossAsset` it pays in its `currency`, by default its asset's or else the base, and its `underlying` is the name
of an asset or the code of another currency.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from core.errors import InvalidInput, inside
from core.finance.review import require_formula
from core.finance.underlyings import Underlying, require_underlying
from core.formulas.piecewise import Piecewise, line
from core.formulas.reader import Formula
from core.ranges import AMOUNT, YEARS, listed, require_choice

# A strike that is this many times above or below the price says nothing of the contract's size.
_FAR = 10.0

BarrierKind = Literal["out", "in"]
ExerciseStyle = Literal["european", "american"]


@dataclass(frozen=True, slots=True)
class Barrier:
    """A barrier, which is hit where S ≤ `lower` or S ≥ `upper`: at any time up to the maturity, or only at the `times`.

    An "out" leg then ends, and pays the `rebate` for each unit at once. An "in" leg then becomes the plain leg, and
    pays the rebate at the maturity if that never happens.
    """

    kind: BarrierKind
    lower: float | None = None
    upper: float | None = None
    rebate: float = 0.0
    times: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.times is not None:
            object.__setattr__(self, "times", tuple(listed(self.times, "barrier.times")))

    def check(self, maturity: float) -> None:
        require_choice(self.kind, get_args(BarrierKind), "kind")
        for name, level in (("lower", self.lower), ("upper", self.upper)):
            if level is not None:
                AMOUNT.require(level, name)
        if self.lower is None and self.upper is None:
            raise InvalidInput("lower", "is required, unless upper is given")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InvalidInput("lower", f"must be below upper, which is {self.upper:g}")
        AMOUNT.require(self.rebate, "rebate")
        _require_times(self.times or (), maturity, "times")

    def is_hit_now(self, price: float) -> bool:
        is_past = (self.lower is not None and price <= self.lower) or (self.upper is not None and price >= self.upper)
        return is_past and (self.times is None or 0 in self.times)


@dataclass(slots=True)
class Vanilla(ABC):
    """A leg whose payoff is piecewise linear in its underlying S."""

    strike: float
    _: KW_ONLY
    maturity: float
    quantity: float = 1.0
    underlying: Underlying = None
    currency: str | None = None
    barrier: Barrier | None = None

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


@dataclass(slots=True)
class Exercisable(Vanilla):
    """An option whose `exercise` is "european", "american" or a list of times, to which its maturity is added.

    Exercise pays the payoff at once and ends this leg. A positive quantity is the holder's to exercise, and a negative
    one the counterparty's.
    """

    _: KW_ONLY
    exercise: ExerciseStyle | Sequence[float] = "european"

    def __post_init__(self) -> None:
        if not isinstance(self.exercise, str):
            self.exercise = tuple(listed(self.exercise, "exercise"))

    @property
    def has_early_exercise(self) -> bool:
        return self.exercise == "american" if isinstance(self.exercise, str) else len(self.exercise) > 0


class Call(Exercisable):
    """Pays (S − strike)⁺."""

    def payoff(self) -> Piecewise:
        return self._broken((0.0, 0.0), (-self.strike, 1.0))

    def notional(self, price: float) -> float:
        return price if self.strike > _FAR * price > 0 else super().notional(price)


class Put(Exercisable):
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
    """Pays a fixed amount. Only a barrier reads its `underlying`."""

    amount: float
    _: KW_ONLY
    maturity: float
    quantity: float = 1.0
    currency: str | None = None
    barrier: Barrier | None = None
    underlying: Underlying = None

    def payoff(self) -> Piecewise:
        return line(0.0, self.quantity * self.amount)

    def notional(self, price: float) -> float:
        return abs(self.amount)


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


def may_stop(leg: object) -> bool:
    """Whether it is a leg on a price that has a barrier or early exercise."""
    has_barrier = isinstance(leg, Vanilla | Cash) and leg.barrier is not None
    return has_barrier or (isinstance(leg, Exercisable) and leg.has_early_exercise)


def require_leg(leg: Leg) -> None:
    """Raises `InvalidInput`, which names a field of the leg."""
    require_terms(leg)
    if leg.underlying is not None and (not isinstance(leg, Cash) or leg.barrier):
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
    if isinstance(leg, Exercisable):
        if isinstance(leg.exercise, str):
            require_choice(leg.exercise, get_args(ExerciseStyle), "exercise")
        else:
            _require_times(listed(leg.exercise, "exercise"), leg.maturity, "exercise")
    if not isinstance(leg, Payoff) and leg.barrier is not None:
        if not isinstance(leg.barrier, Barrier):
            raise InvalidInput("barrier", "must be a Barrier")
        if isinstance(leg, Exercisable) and leg.has_early_exercise:
            raise InvalidInput("barrier", "needs a European leg; leave out either this or exercise")
        with inside("barrier"):
            leg.barrier.check(leg.maturity)


def _require_times(times: Sequence[float], maturity: float, field: str) -> None:
    YEARS.require_each(times, field)
    for index, time in enumerate(times):
        if time > maturity:
            raise InvalidInput(f"{field}.{index}", f"must not be after the maturity, which is in {maturity:g} years")
