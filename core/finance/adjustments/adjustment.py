"""What every adjustment has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

from core.finance.cir import Cir
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.expression import ZERO, Expression, piecewise
from core.formulas.piecewise import Piecewise
from core.formulas.variables import value
from core.problem import Term

VALUE = value()

_NEGATIVE_PART = Piecewise((0.0,), (0.0, 0.0), (-1.0, 0.0), (0.0,))


def _all_of(value: Expression) -> Expression:
    return value


class Cover(NamedTuple):
    """What margin does to an exposure.

    `uncovered` gives the part of a value that variation margin leaves, and `received` and `posted` are the initial
    margins. It `is_margin` if it has more than thresholds on the adjusted value.
    """

    uncovered: Callable[[Expression], Expression] = _all_of
    received: Expression = ZERO
    posted: Expression = ZERO
    margin_period: float = 0.0
    is_margin: bool = False

    @property
    def follows_the_path(self) -> bool:
        """Whether it needs the clean value's past or its volatility, and so its closed form along each path."""
        return self.is_margin and (self.margin_period > 0 or self.received != ZERO or self.posted != ZERO)


class Adjustment(ABC):
    """A valuation adjustment.

    Adds named terms to the generator g, each an amount of money a year.
    """

    @abstractmethod
    def check(self, review: Review) -> None:
        """Refuse what cannot be, and warn of what is unlikely."""

    @abstractmethod
    def terms(self, market: Market, cover: Cover) -> list[Term]: ...

    def added_to(self, cover: Cover) -> Cover:
        """The cover with any margin that it calls for."""
        return cover

    def has_formula(self) -> bool:
        """Whether its terms may read the model's factors."""
        return False

    def extra_factors(self) -> Mapping[str, Cir]:
        """The factors that it needs beside the model's. `market.extra_factors` has them under the same names."""
        return {}


def negative_part(amount: Expression) -> Expression:
    """a⁻ = max(−a, 0)."""
    return piecewise(_NEGATIVE_PART, amount)
