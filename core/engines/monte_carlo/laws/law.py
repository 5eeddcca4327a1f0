"""What every way of moving the state offers.

States have the axes (side, twin, factor, sample). Twins are starting points that share their random numbers, and the
two sides of an antithetic move take them with opposite signs.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.noise import Noise
from core.errors import Unsupported

ANTITHETIC = np.array([1.0, -1.0]).reshape(2, 1, 1, 1)

_FURTHEST = 4


class Span(NamedTuple):
    """The time over which paths are moved.

    Each sample's own start and end, within `earliest` and `latest`, which alone decide the number of steps.
    """

    start: Array
    end: Array
    earliest: float
    latest: float


class Move(NamedTuple):
    """Where the paths end, and each equation's discount factor on the way.

    `back(equation, f, ∇f)` gives, path by path, the gradient at the start of the discounted f at the end. Where
    there is a Bismut weight, the mean of such a gradient times `gamma_weight()` is each factor's second derivative.
    """

    states: Array
    discounts: Array
    back: Callable[[int, Array, Array], Array]
    gamma_weight: Callable[[], Array] | None = None


class GradientPair(NamedTuple):
    """Two paths from each start, with a Bismut weight or that of a central difference.

    Two sides from each start. For any f, the gradient of E[discounted f] is E[(first − second)·`weight`].
    """

    states: Array
    discounts: Array
    weight: Array


class Law(Protocol):
    """A way of moving the state.

    `is_exact` means that the resolution changes no move, and `has_bismut_weight` no rough gradient either.

    `has_slopes` means that `Move.back` is unbiased.
    """

    is_exact: bool
    has_bismut_weight: bool
    has_slopes: bool

    def move(self, span: Span, x: Array, noise: Noise, antithetic: bool) -> Move: ...

    def gradient_pair(self, span: Span, x: Array, noise: Noise, is_rough: bool) -> GradientPair:
        """`x` has no axis of sides yet. A rough f may be discontinuous."""

    def steps(self, earliest: float, latest: float, resolution: int) -> int:
        """The number of draws in a span."""

    def step_work(self) -> float:
        """About how many nanoseconds one step of one path takes."""


def require_moderate(log_variances: Array) -> None:
    """The mean of a lognormal factor comes from paths that lie as many deviations out as its logarithm has."""
    if (deviation := np.sqrt(log_variances.max(initial=0.0))) > _FURTHEST:
        raise Unsupported(
            f"a volatility times the root of the maturity is {deviation:.3g}, and past {_FURTHEST} a mean lies where "
            "no path goes"
        )


def pieces(knots: Array, span: Span) -> range:
    """The indices of the intervals between the knots that any sample passes through."""
    if len(knots) == 2:
        return range(1)
    first = np.searchsorted(knots, span.start.min(), side="right") - 1
    return range(int(first), int(np.searchsorted(knots, span.end.max())))


def within(span: Span, low: float, high: float) -> Span:
    if low <= span.earliest and span.latest <= high:
        return span
    start, end = (np.minimum(np.maximum(times, low), high) for times in (span.start, span.end))
    return Span(start, end, max(span.earliest, low), min(span.latest, high))
