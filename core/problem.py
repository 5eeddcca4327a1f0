"""The one problem type that every engine solves.

    dX = (drift + ε·drift_feedback) dt + (diffusion + ε·diffusion_feedback) · dW + jumps
    dV = (discount·V + theta·Z − coupon − ε·g(t, X, V, Z)) dt + Z · dW − payments

Each part is an expression in the variables of `core.formulas.variables`. Where a part has a component per factor or
per Brownian motion, one number stands for them all.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from core.arrays import Array
from core.cash_flows import RatePart
from core.embedding import Embedding
from core.events import Move, Obstacle, Stopping
from core.formulas.expression import ONE, ZERO, Expression, constant, total
from core.formulas.functions import pick, stack
from core.formulas.piecewise import Piecewise
from core.solution import Notice

if TYPE_CHECKING:
    from core.expansion import Outputs

Bounds = tuple[float, float]

UNBOUNDED: Bounds = (-math.inf, math.inf)


class ConstantRows(tuple[tuple[Expression, ...], ...]):
    """The rows of a diffusion that are plain numbers, which are also kept as a `matrix`: there may be very many."""

    matrix: Array

    @classmethod
    def of(cls, numbers: Sequence[Sequence[float]]) -> "ConstantRows":
        shared = cache(constant)
        rows = cls([tuple(map(shared, row)) for row in numbers])
        rows.matrix = np.array(numbers, dtype=float)
        return rows


@dataclass(frozen=True, slots=True)
class Diffusion:
    """A diffusion matrix.

    Its entries are scale[i]·rows[i][j]. Without `rows` it is diagonal, a Brownian motion per factor.
    """

    scale: Expression
    rows: tuple[tuple[Expression, ...], ...] | None = None

    @property
    def loadings(self) -> Array | None:
        """The rows, if there are any and all are plain numbers."""
        if isinstance(self.rows, ConstantRows):
            return self.rows.matrix
        if self.rows is None or any(entry.names for row in self.rows for entry in row):
            return None
        return np.array([[entry.data for entry in row] for row in self.rows])

    def entry(self, factor: int, noise: int) -> Expression:
        if self.rows is None:
            return pick(self.scale, factor) if factor == noise else ZERO
        return pick(self.scale, factor) * self.rows[factor][noise]

    def times(self, vector: Expression) -> Expression:
        """The matrix times a vector with a component per Brownian motion."""
        if self.rows is None:
            return self.scale * vector
        entries = [pick(vector, j) for j in range(len(self.rows[0]))]
        return self.scale * stack([total(map(Expression.__mul__, row, entries)) for row in self.rows])

    def expressions(self) -> tuple[Expression, ...]:
        return (self.scale, *(entry for row in self.rows or () for entry in row))

    def formulas(self) -> tuple[Expression, ...]:
        """Those of its expressions that may read a variable."""
        return (self.scale,) if isinstance(self.rows, ConstantRows) else self.expressions()


@dataclass(frozen=True, slots=True)
class Jumps:
    """Lognormal jumps.

    At the rate `intensity` the first factor is multiplied by e^J, J normal. The drift holds any compensator.

    `pace` is a step function of time that multiplies the intensity. Only sampling sets and reads it, to measure ∂V/∂t.
    """

    intensity: float
    mean: float
    volatility: float
    pace: Expression = ONE


@dataclass(frozen=True, slots=True)
class Process:
    """The forward process with no feedback; its parts read t and x.

    `domain` has the natural bounds of each factor, if any. A factor that reaches one stays inside the domain: it has no
    diffusion there, and moves only as far as its drift points inward.
    """

    start: tuple[float, ...]
    drift: Expression
    diffusion: Diffusion
    domain: tuple[Bounds, ...] = ()
    jumps: Jumps | None = None
    moves: tuple[Move, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.start)

    @property
    def noises(self) -> int:
        return len(self.diffusion.rows[0]) if self.diffusion.rows else len(self.start)

    def bounds(self, factor: int) -> Bounds:
        return self.domain[factor] if self.domain else UNBOUNDED


@dataclass(frozen=True, slots=True)
class Payment:
    """An amount in t and x, paid at a time. The terminal condition is the payment at maturity."""

    time: float
    amount: Expression


class Claim(NamedTuple):
    """A payment that is a straight line in one factor, or two lines that meet or part at a strike."""

    time: float
    factor: int
    payoff: Piecewise


@dataclass(frozen=True, slots=True)
class KnownPart:
    """The payments of a problem with one equation, split into `claims` whose value has a closed form and the `others`.

    It vouches that each factor with a claim is lognormal, dX = X·(growth dt + volatility dW) with any jumps, or else
    normal, dX = growth·X dt + volatility dW, and that those coefficients and the discount are step functions of time.
    The closed form reads them from the problem, and so holds for a bumped one too. No claim is paid at time 0.
    """

    claims: tuple[Claim, ...]
    others: tuple[Payment, ...]
    is_lognormal: bool


@dataclass(frozen=True, slots=True)
class Term:
    """A named part of the generator g. It may read every variable."""

    name: str
    rate: Expression


@dataclass(frozen=True, slots=True)
class Equation:
    """One component of V, with at most one payment at any time, in rising order of time."""

    payments: tuple[Payment, ...]
    terms: tuple[Term, ...] = ()
    discount: Expression = ZERO
    coupon: Expression = ZERO

    @property
    def generator(self) -> Expression:
        return total([term.rate for term in self.terms])


@dataclass(frozen=True, slots=True)
class CleanMeasure:
    """The drift and discount under which the payments are worth the clean value M, where that is not order 0."""

    drift: Expression
    discount: Expression


@dataclass(frozen=True, slots=True)
class Problem:
    """A forward-backward SDE. `size` is a typical amount of V, from which the default tolerance follows.

    Only a price has a `size` and may have a `known` part, or `rates`. With those, the state is as `RatePart` says,
    the drift of a rate's x leaves out y, the payments are its cash flows and claims, and the equation may read
    `SHORT_RATE`. An `embedding` places the factors among those of a larger model. With `rates`, or if it `has_margin`,
    the default tolerance follows the adjustment.

    With one equation, it may have an `obstacle`, or `stoppings` beside its payments. A right to exercise follows its
    own clean value, unless the problem `exercises_on_value`; then there is only one, which follows V. For
    sampling, `on_paths` restates a price with stoppings, and its outputs, with `rates`; or raises `Unsupported`.

    `warnings` are about the inputs from which it was made, and are passed on to its solution.
    """

    process: Process
    equations: tuple[Equation, ...]
    maturity: float
    theta: Expression = ZERO
    drift_feedback: Expression = ZERO
    diffusion_feedback: Diffusion | None = None
    clean_measure: CleanMeasure | None = None
    size: float | None = None
    warnings: tuple[Notice, ...] = field(default=(), compare=False)
    known: KnownPart | None = None
    rates: RatePart | None = None
    embedding: Embedding | None = field(default=None, compare=False)
    has_margin: bool = field(default=False, compare=False)
    exercises_on_value: bool = False
    stoppings: tuple[Stopping, ...] = ()
    obstacle: Obstacle | None = None
    on_paths: Callable[["Outputs"], tuple["Problem", "Outputs"]] | None = field(default=None, compare=False)

    @property
    def has_events(self) -> bool:
        return bool(self.stoppings or self.obstacle or self.process.moves)

    @property
    def is_reflected(self) -> bool:
        """Whether V itself decides where it stops."""
        return self.exercises_on_value or self.obstacle is not None

    @property
    def is_coupled(self) -> bool:
        return self.drift_feedback != ZERO or self.diffusion_feedback is not None

    @property
    def is_price(self) -> bool:
        return self.size is not None

    def perturbations(self) -> tuple[Expression, ...]:
        """Every expression that ε multiplies."""
        feedback = self.diffusion_feedback.expressions() if self.diffusion_feedback else ()
        return (*(term.rate for equation in self.equations for term in equation.terms), self.drift_feedback, *feedback)

    def linear_part(self) -> "Problem":
        """The problem whose value is order 0."""
        equations = tuple([Equation(each.payments, (), each.discount, each.coupon) for each in self.equations])
        return Problem(
            self.process,
            equations,
            self.maturity,
            self.theta,
            size=self.size,
            known=self.known,
            exercises_on_value=self.exercises_on_value,
            stoppings=self.stoppings,
            obstacle=self.obstacle,
        )

    def unknown_part(self) -> "Problem":
        """The problem without the payments whose value has a closed form."""
        if self.known is None:
            return self
        return replace(self, equations=(replace(self.equations[0], payments=self.known.others),), known=None)

    def clean_part(self) -> "Problem":
        """The problem whose value is M."""
        linear = self.linear_part()
        if self.clean_measure is None:
            return linear
        equations = tuple([replace(each, discount=self.clean_measure.discount) for each in linear.equations])
        process = replace(self.process, drift=self.clean_measure.drift)
        return replace(linear, process=process, equations=equations, theta=ZERO)
