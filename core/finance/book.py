"""Legs, summed into one payment a date."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from core.errors import InvalidInput
from core.finance.legs import Cash, Leg, Payoff, Vanilla
from core.finance.market import Market
from core.finance.underlyings import Underlying, price_of, scale_of
from core.formulas.evaluation import evaluate
from core.formulas.expression import Expression, Operand, constant, piecewise, total
from core.formulas.piecewise import Piecewise, summed
from core.problem import Payment

# The multiples of the market at which a formula is tried for its size; close, so as not to miss a peak.
_PROBES = np.geomspace(0.5, 2, 257)[:, None]


class Book:
    """The payments and the size of some legs, both the same to the last bit in any sequence of the legs."""

    def __init__(self, legs: Sequence[Leg], market: Market, price_scales: Sequence[float]) -> None:
        self._market, self._price_scales = market, price_scales
        self._underlyings: dict[Underlying, tuple[Expression, float]] = {}
        self._payoffs: defaultdict[tuple[float, Expression], list[Piecewise]] = defaultdict(list)
        self._amounts: defaultdict[float, list[Operand]] = defaultdict(list)
        self._notionals: list[float] = []
        for index, leg in enumerate(legs):
            try:
                self._add(leg)
            except InvalidInput as error:
                raise InvalidInput(f"legs.{index}.{error.field}", error.message) from None

    def payments(self) -> tuple[Payment, ...]:
        amounts = defaultdict(list, {time: [*each] for time, each in self._amounts.items()})
        for (time, price), payoffs in self._payoffs.items():
            amounts[time].append(piecewise(summed(payoffs), price))
        return tuple([Payment(time + 0.0, _sum_of(amounts[time])) for time in sorted(amounts)])

    def size(self) -> float:
        """The root sum of squares of the notionals."""
        return math.hypot(*sorted(self._notionals))

    def _add(self, leg: Leg) -> None:
        if isinstance(leg, Vanilla):
            price, scale = self._underlying(leg.underlying)
            self._payoffs[leg.maturity, price].append(leg.payoff())
            notional = leg.notional(scale)
        elif isinstance(leg, Cash):
            self._amounts[leg.maturity].append(leg.quantity * leg.amount)
            notional = leg.amount
        else:
            amount = self._formula(leg)
            self._amounts[leg.maturity].append(leg.quantity * amount)
            notional = self._typical(amount)
        self._notionals.append(abs(leg.quantity * notional))

    def _underlying(self, underlying: Underlying) -> tuple[Expression, float]:
        if underlying not in self._underlyings:
            price = price_of(underlying, self._market.assets)
            self._underlyings[underlying] = price, scale_of(underlying, self._price_scales)
        return self._underlyings[underlying]

    def _formula(self, leg: Payoff) -> Expression:
        s = self._market.assets if leg.underlying is None else self._underlying(leg.underlying)[0]
        maturity = constant(leg.maturity)
        return self._market.read(leg.formula, "payoff", s=s, t=maturity, T=maturity)

    def _typical(self, amount: Expression) -> float:
        state = np.resize(self._price_scales, self._market.state.size)
        paid = np.abs(evaluate(amount, {self._market.state: state * _PROBES}))
        return float(paid[np.isfinite(paid)].max(initial=0.0)) or 1.0


def _sum_of(amounts: list[Operand]) -> Expression:
    return amounts[0] if len(amounts) == 1 and isinstance(amounts[0], Expression) else total(amounts)
