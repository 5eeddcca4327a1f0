"""Legs whose clean value is tabulated, and which a rule may stop on a path: by exercise, or at a barrier."""

from typing import NamedTuple, Protocol

from core.arrays import Array


class LegFigures(NamedTuple):
    """A value today and its first two derivatives in one factor, and the error of each."""

    values: Array
    errors: Array


class StoppedLeg(Protocol):
    """The `leg` of that number. It pays in its `currency`, whose rate moves its rule.

    The rule reads the path at the `dates`, where the clean value may jump. `work` is the nanoseconds that its value
    takes on one path at one time.
    """

    leg: int
    currency: int
    dates: Array
    work: float

    def at_start(self, after_payments: bool) -> LegFigures:
        """In its currency, with derivatives in that currency's x. What is paid today counts unless it is left out."""
        ...


class StoppedOnPrice(StoppedLeg, Protocol):
    """One on a price. Its `directions` take the market's Gaussian coordinates to those of its own factors.

    Its figures are in those instead: the value, the gradient, and the rows of the Hessian.
    """

    directions: Array
