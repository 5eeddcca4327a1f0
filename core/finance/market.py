"""What models, legs and adjustments are built from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.errors import InvalidInput
from core.finance.curves import Rate, in_time
from core.formulas.evaluation import evaluate
from core.formulas.expression import Expression, Operand, constant, lift
from core.formulas.reader import Formula, FormulaReader
from core.formulas.variables import SHORT_RATE, TIME


class Shift(NamedTuple):
    """Parallel moves of the inputs, named after the sensitivities that they measure.

    Under a model of several currencies, `only` names the factor or the rate that moves, as in "rate:EUR".
    """

    vega: float = 0.0
    rho: float = 0.0
    counterparty_hazard: float = 0.0
    own_hazard: float = 0.0
    only: str | None = None


@dataclass(slots=True)
class Market:
    """The state of one problem.

    `state` holds the model's own `factors`, which start with the prices of the `assets`, and then the `extra_factors`
    that adjustments bring. Formulas may read the `variables`, such as s or r, and a generator's also `z`.
    """

    state: Expression
    factors: Expression
    assets: Expression
    extra_factors: Mapping[str, Expression]
    prices: Sequence[float]
    quoted_rate: Operand
    maturity: float
    reader: FormulaReader
    shift: Shift
    variables: Mapping[str, Expression]
    z: Expression

    @property
    def rate(self) -> Operand:
        return self.quoted_rate + self.shift.rho if self.shift.rho else self.quoted_rate

    def spread_of(self, rate: Rate) -> Operand:
        """Another rate's spread over the risk-free one, which a shift leaves as it is."""
        return in_time(rate) - self.quoted_rate

    def read(self, formula: Formula, field: str, **variables: Expression) -> Expression:
        """A formula in t, s or r, and any further variables."""
        return self.reader.read(
            formula, field, {"t": TIME, "T": constant(self.maturity), **self.variables, **variables}
        )

    def read_level(self, formula: Formula, field: str) -> Expression:
        """A volatility or a hazard rate, as a formula in t and s or r. It must not start out negative."""
        level = self.read(formula, field)
        start: dict[Expression, ArrayLike] = {TIME: 0.0, self.state: np.resize(self.prices, self.state.size)}
        if "r" in self.variables:
            start[SHORT_RATE] = evaluate(lift(self.quoted_rate), start)
        now = evaluate(level, start).item()
        if now < 0 or math.isnan(now):
            raise InvalidInput(field, f"must be a number that is not negative, but is {now:g} at t = 0 and the spot")
        return level
