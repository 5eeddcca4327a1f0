"""A volatility that depends on time and on the price."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from core import ranges
from core.errors import InvalidInput
from core.finance.curves import require_pillars, require_rising
from core.finance.dividends import PaysDividends
from core.finance.dynamics import POSITIVE, Dynamics
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.expression import Expression, piecewise, total
from core.formulas.piecewise import interpolant
from core.formulas.reader import Formula
from core.formulas.variables import TIME


@dataclass(frozen=True, slots=True)
class VolatilityTable:
    """A local volatility by time and price.

    `values[i][j]` is the local volatility at `times[i]` and `spots[j]`: bilinear inside, and flat outside.
    """

    times: Sequence[float]
    spots: Sequence[float]
    values: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        rows = [ranges.listed(row, f"values.{i}") for i, row in enumerate(ranges.listed(self.values, "values"))]
        object.__setattr__(self, "values", tuple(rows))
        for name, allowed in (("times", ranges.YEARS), ("spots", ranges.MAGNITUDE)):
            object.__setattr__(self, name, ranges.listed(getattr(self, name), name))
            allowed.require_each(getattr(self, name), name)
        for index, row in enumerate(rows):
            ranges.MAGNITUDE.require_each(row, f"values.{index}")
        require_pillars(self.times, self.values, "values")
        require_rising(self.spots, "spots")
        if any(len(row) != len(self.spots) for row in self.values):
            raise InvalidInput("values", f"needs a row per time, with an entry for each of the {len(self.spots)} spots")

    def at(self, s: Expression) -> Expression:
        rows = [piecewise(interpolant(self.spots, row), s) for row in self.values]
        return rows[0] if len(set(rows)) == 1 else total([self._weight(i) * row for i, row in enumerate(rows)])

    def _weight(self, row: int) -> Expression:
        near = range(max(row - 1, 0), min(row + 2, len(self.times)))
        return piecewise(interpolant([self.times[i] for i in near], [i == row for i in near]), TIME)


@dataclass(frozen=True, kw_only=True)
class LocalVolatility(PaysDividends):
    """A local volatility model.

    dS = (r − q)·S dt + volatility(t, S)·S dW, from a formula in t and s or from a table.
    """

    volatility: Formula | VolatilityTable

    def check(self, review: Review) -> None:
        super().check(review)
        given = self.volatility
        if isinstance(given, VolatilityTable):
            review.volatility(max(map(max, given.values)), "model.volatility")
        elif ranges.is_number(given):
            review.volatility(cast(float, given), "model.volatility")
        elif not isinstance(given, str):
            raise InvalidInput("model.volatility", "must be a formula in t and s, a number or a table")

    def dynamics(self, market: Market) -> Dynamics:
        s, given = market.assets, self.volatility
        volatility = given.at(s) if isinstance(given, VolatilityTable) else market.read_level(given, "model.volatility")
        return Dynamics((self.spot,), self.carry(market) * s, (volatility + market.shift.vega) * s, (POSITIVE,))
