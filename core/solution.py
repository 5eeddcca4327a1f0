"""The one result type that every engine gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import fsum

from core.arrays import Array

Vector = tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Order:
    """One term of the expansion at the start, with ε applied. `error` is the numerical error of `value`."""

    value: float
    z: Vector
    error: float
    cached: bool = False
    by_volatility_order: Vector | None = None


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning that comes with an answer."""

    code: str
    message: str


@dataclass(frozen=True, slots=True)
class Rung:
    """The value at another spot, its first two derivatives in the spot, and the whole estimated error of each."""

    spot: float
    value: float
    delta: float
    gamma: float
    error: float
    delta_error: float = 0.0
    gamma_error: float = 0.0


@dataclass(frozen=True, slots=True)
class Paths:
    """Simulated paths: `x` and `z` by path, time and component, `v` by path and time."""

    times: Array
    x: Array
    v: Array
    z: Array


@dataclass(frozen=True, slots=True)
class Exposure:
    """Discounted expected positive and negative exposure and the quantile, by time; `error` bounds all three."""

    times: Vector
    epe: Vector
    ene: Vector
    pfe: Vector
    error: float


@dataclass(frozen=True, slots=True)
class ExerciseBoundary:
    """Where the `leg` of that number is exercised: at each of the `times`, from `lower` to `upper`.

    The ends are prices, or short rates for a swaption, and an end that is open is infinite. `errors` bound both. A time
    at which the leg is exercised nowhere is left out.
    """

    leg: int
    times: Vector
    lower: Vector
    upper: Vector
    errors: Vector


@dataclass(frozen=True, slots=True)
class LegValue:
    """A leg's own clean value with its error, and its quantity times the adjustment's derivative in that quantity."""

    clean: float
    marginal: float
    clean_error: float = 0.0


@dataclass(frozen=True, slots=True)
class FigureErrors:
    """The estimated absolute error of each like-named figure of a `Solution`, numerical and truncation together.

    `legs` has those of the marginals.
    """

    z: Vector = ()
    delta: Vector = ()
    gamma: Vector | None = None
    attribution: Mapping[str, float] | None = None
    sensitivities: Mapping[str, float] | None = None
    legs: Vector | None = None
    buckets: Mapping[str, Vector] | None = None


@dataclass(frozen=True, slots=True)
class Solution:
    """V and Z of one equation, by order. `delta` and `gamma` have an entry per factor; an engine may have no gamma.

    `factors` has their names, under a model that names them.
    """

    orders: tuple[Order, ...]
    delta: Vector
    gamma: Vector | None
    numerical_error: float
    truncation_error: float
    tolerance: float
    engine: str
    scheme: str
    warnings: tuple[Notice, ...] = ()
    attribution: Mapping[str, float] | None = None
    ladder: tuple[Rung, ...] | None = None
    paths: Paths | None = None
    exposure: Exposure | None = None
    sensitivities: Mapping[str, float] | None = None
    error_of: FigureErrors = FigureErrors()
    legs: tuple[LegValue, ...] | None = None
    buckets: Mapping[str, Vector] | None = None
    factors: tuple[str, ...] | None = None
    exercise_boundary: tuple[ExerciseBoundary, ...] | None = None

    @property
    def value(self) -> float:
        return fsum([order.value for order in self.orders])

    @property
    def z(self) -> Vector:
        return tuple(map(fsum, zip(*[order.z for order in self.orders], strict=True)))

    @property
    def converged(self) -> bool:
        return self.numerical_error + self.truncation_error <= self.tolerance
