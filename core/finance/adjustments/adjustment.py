"""What every adjustment has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

from core.finance.cir import Cir
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.expression import Expression, piecewise
from core.formulas.piecewise import Piecewise
from core.formulas.variables import value
from core.problem import Term

VALUE = value()

_NEGATIVE_PART = Piecewise((0.0,), (0.0, 0.0), (-1.0, 0.0), (0.0,))

# The part of a value that collateral does not cover.
Uncovered = Callable[[Expression], Expression]


class Adjustment(ABC):
    """A valuation adjustment.

    Adds named terms to the generator g, each an amount of money a year.
    """

    @abstractmethod
    def check(self, review: Review) -> None:
        """Refuse what cannot be, and warn of what is unlikely."""

    @abstractmethod
    def terms(self, market: Market, uncovered: Uncovered) -> list[Term]: ...

    def extra_factors(self) -> Mapping[str, Cir]:
        """The factors that it needs beside the model's. `market.extra_factors` has them under the same names."""
        return {}


def negative_part(amount: Expression) -> Expression:
    """a⁻ = max(−a, 0)."""
    return piecewise(_NEGATIVE_PART, amount)
