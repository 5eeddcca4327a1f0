"""What is asked of a solve: how far to expand, and what to report beside V and Z."""

from dataclasses import dataclass
from typing import Literal, get_args

from core import ranges
from core.events import Stopping
from core.formulas.expression import ZERO, Expression
from core.problem import Claim, Payment, Problem

Scheme = Literal["series", "recursive", "newton"]
EngineName = Literal["pde", "analytic", "asymptotic", "monte_carlo"]

MAX_ORDER = 200
ORDERS = ranges.Range(0, MAX_ORDER)
SEEDS = ranges.Range(0, 2**63 - 1)
_COUNTS = ranges.Range(0)


@dataclass(frozen=True, slots=True)
class Expansion:
    """How far to expand, how accurately and by which method.

    `None` leaves a choice to the solver.

    With no `order`, orders are added until `tolerance` bounds the absolute error of the value. With one, `tolerance`
    bounds the numerical error of each term and of their sum, and the default scheme is the series.
    """

    order: int | None = None
    scheme: Scheme | None = None
    tolerance: float | None = None
    engine: EngineName | None = None
    generator_epsilon: float = 1.0
    feedback_epsilon: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        if self.scheme is not None:
            ranges.require_choice(self.scheme, get_args(Scheme), "expansion.scheme")
        if self.tolerance is not None:
            ranges.POSITIVE.require(self.tolerance, "expansion.tolerance")
        if self.engine is not None:
            ranges.require_choice(self.engine, get_args(EngineName), "expansion.engine")
        ranges.AMOUNT.require(self.generator_epsilon, "expansion.generator_epsilon")
        ranges.AMOUNT.require(self.feedback_epsilon, "expansion.feedback_epsilon")
        if self.order is not None:
            object.__setattr__(self, "order", ORDERS.whole(self.order, "expansion.order"))
        object.__setattr__(self, "seed", SEEDS.whole(self.seed, "expansion.seed"))


@dataclass(frozen=True, slots=True)
class ExposureQuery:
    """The profile of `uncovered`, an expression in the clean value, under the clean measure.

    In a problem with rates it may also read t and `LAGGED_CLEAN`, and the initial margin that is `received` is taken
    from its positive side, and that which is `posted` from its negative side.
    """

    times: tuple[float, ...]
    quantile: float
    uncovered: Expression
    received: Expression = ZERO
    posted: Expression = ZERO


@dataclass(frozen=True, slots=True)
class Bump:
    """A sensitivity, taken as (value of `up` − value of `down`) / `width` on one grid or one set of paths.

    `rise` is the part of the width by which `up` lies above the problem itself, if that is known.
    """

    name: str
    up: Problem
    down: Problem
    width: float
    rise: float | None = None


@dataclass(frozen=True, slots=True)
class LegQuery:
    """One leg's part of the payments. It is the sum of its `claims` if it has any, which are those of a known part.

    A leg that may stop has its `stopping`, and a payment of nothing.
    """

    payment: Payment
    claims: tuple[Claim, ...] = ()
    stopping: Stopping | None = None


@dataclass(frozen=True, slots=True)
class BucketQuery:
    """The change of the value as each bump acts only from one of the `times` to the next, with one more at each end.

    The bumps move the drift, the discount and the generator, all in proportion. One that moves the discount is a move
    of the risk-free rate, and so adds as much to the growth of each factor that has a claim. In a problem with rates
    the first bumps are those of each currency's curve, in the sequence of the currencies.
    """

    times: tuple[float, ...]
    bumps: tuple[Bump, ...]


@dataclass(frozen=True, slots=True)
class Outputs:
    """What to report beside V and Z.

    `spots` are other starting values of the first factor. `time_decay` adds the sensitivity `theta`, ∂V/∂t.
    `by_leg` stands for `legs` in a problem with rates, whose cash flows name their legs. For the
    `exercise_boundary`, `rights` has the number of each option with early exercise, and its stopping if it has one.
    """

    attribution: bool = False
    spots: tuple[float, ...] = ()
    paths: int = 0
    exposure: ExposureQuery | None = None
    bumps: tuple[Bump, ...] = ()
    time_decay: bool = False
    legs: tuple[LegQuery, ...] = ()
    buckets: BucketQuery | None = None
    by_leg: bool = False
    exercise_boundary: bool = False
    rights: tuple[tuple[int, Stopping | None], ...] = ()

    def __post_init__(self) -> None:
        ranges.require_switch(self.attribution, "outputs.attribution")
        ranges.require_switch(self.time_decay, "outputs.time_decay")
        ranges.require_switch(self.exercise_boundary, "outputs.exercise_boundary")
        ranges.AMOUNT.require_each(spots := ranges.listed(self.spots, "outputs.spots"), "outputs.spots")
        object.__setattr__(self, "spots", tuple(map(float, spots)))
        object.__setattr__(self, "paths", _COUNTS.whole(self.paths, "outputs.paths"))
