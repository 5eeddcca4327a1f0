"""Legs, summed into one payment a date."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from core.errors import InvalidInput, Unsupported
from core.events import Stopping, merged
from core.expansion import LegQuery
from core.finance.legs import Cash, Leg, Payoff, Vanilla, may_stop
from core.finance.market import Market
from core.finance.models.model import ClosedFormLaw
from core.finance.stoppings import Carry, notional_of, stopping_of
from core.finance.underlyings import Underlying, price_of, scale_of
from core.formulas.evaluation import evaluate
from core.formulas.expression import Expression, Operand, constant, lift, piecewise, total
from core.formulas.piecewise import Piecewise, line, summed
from core.problem import Claim, KnownPart, Payment

# The multiples of the market at which a formula is tried for its size; close, so as not to miss a peak.
_PROBES = np.geomspace(0.5, 2, 257)[:, None]


class _ResolvedLeg(NamedTuple):
    """A leg that pays its `payoff` of the `amount` or, with none, the amount itself; or else its `stopping`."""

    maturity: float
    payoff: Piecewise | None
    amount: Operand
    notional: float
    claims: tuple[Claim, ...]
    stopping: Stopping | None = None


class Book:
    """The payments and the size of some legs, all the same to the last bit in any sequence of the legs.

    `law` is that of the assets where options on one of them have a closed form. `carries` has that of each asset,
    where exercise follows the clean value.
    """

    def __init__(
        self,
        legs: Sequence[Leg],
        market: Market,
        price_scales: Sequence[float],
        law: ClosedFormLaw,
        carries: Callable[[int], Carry] | None = None,
    ) -> None:
        self._market, self._price_scales, self._law, self._carries = market, price_scales, law, carries
        self._underlyings: dict[Underlying, tuple[Expression, float]] = {}
        self._legs: list[_ResolvedLeg] = []
        for index, leg in enumerate(legs):
            try:
                self._legs.append(self._resolved(leg))
            except InvalidInput as error:
                raise InvalidInput(f"legs.{index}.{error.field}", error.message) from None
        # The grid then marches all of order 0.
        if any(leg.stopping for leg in self._legs):
            self._legs = [leg._replace(claims=()) for leg in self._legs]

    def payments(self) -> tuple[Payment, ...]:
        return _by_date([leg for leg in self._legs if not leg.stopping])

    def stoppings(self) -> tuple[Stopping, ...]:
        return merged([leg.stopping for leg in self._legs if leg.stopping])

    def known_part(self) -> KnownPart | None:
        if not (claims := [claim for leg in self._legs for claim in leg.claims]):
            return None
        others = _by_date([leg for leg in self._legs if leg.maturity and not leg.claims])
        return KnownPart(tuple(sorted(claims)), others, self._law == "lognormal")

    def leg_queries(self) -> tuple[LegQuery, ...]:
        return tuple([LegQuery(_by_date([leg])[0], leg.claims, leg.stopping) for leg in self._legs])

    def size(self) -> float:
        """The root sum of squares of the notionals."""
        return math.hypot(*sorted([leg.notional for leg in self._legs]))

    def _resolved(self, leg: Leg) -> _ResolvedLeg:
        time = leg.maturity + 0.0
        if may_stop(leg) and not isinstance(leg, Payoff):
            return self._stopped(leg)
        if isinstance(leg, Vanilla):
            (price, scale), payoff = self._underlying(leg.underlying), leg.payoff()
            claims = self._claims(time, payoff, leg.underlying)
            return _ResolvedLeg(time, payoff, price, abs(leg.quantity * leg.notional(scale)), claims)
        if isinstance(leg, Cash):
            amount = leg.quantity * leg.amount
            return _ResolvedLeg(time, None, amount, abs(amount), self._claims(time, line(0.0, amount), 0))
        paid = self._formula(leg)
        typical = typical_amount(paid, self._market.state, self._price_scales)
        return _ResolvedLeg(time, None, leg.quantity * paid, abs(leg.quantity * typical), ())

    def _stopped(self, leg: Vanilla | Cash) -> _ResolvedLeg:
        time, (price, scale) = leg.maturity + 0.0, self._underlying(leg.underlying)
        if not isinstance(leg.underlying, int) and (self._market.assets.size > 1 or isinstance(leg.underlying, tuple)):
            raise Unsupported(
                "A leg with a barrier or early exercise must be written on one asset, since only then does it have a "
                "small grid of its own. Give an asset's index as its underlying."
            )
        factor = leg.underlying if isinstance(leg.underlying, int) else 0
        notional = notional_of(leg, scale)
        found = stopping_of(leg, factor, self._carries(factor) if self._carries else None)
        if isinstance(found, Stopping):
            return _ResolvedLeg(time, None, 0.0, notional, (), found)
        return _ResolvedLeg(time, found, price, notional, self._claims(time, found, factor) * (len(found.knots) < 2))

    def _claims(self, time: float, payoff: Piecewise, underlying: Underlying) -> tuple[Claim, ...]:
        """A payoff as claims on single assets, or none if it has no closed form. A basket's forward has one."""
        if not (self._law and time):
            return ()
        if not isinstance(underlying, tuple):
            is_single = isinstance(underlying, int) or self._market.assets.size == 1
            return (Claim(time, underlying if isinstance(underlying, int) else 0, payoff),) if is_single else ()
        if payoff.knots:
            return ()
        parts = [Claim(time, i, line(weight * payoff.slopes[0])) for i, weight in enumerate(underlying) if weight]
        return (Claim(time, 0, line(0.0, payoff.intercepts[0])), *parts)

    def _underlying(self, underlying: Underlying) -> tuple[Expression, float]:
        if underlying not in self._underlyings:
            price = price_of(underlying, self._market.assets)
            self._underlyings[underlying] = price, scale_of(underlying, self._price_scales)
        return self._underlyings[underlying]

    def _formula(self, leg: Payoff) -> Expression:
        s = self._market.assets if leg.underlying is None else self._underlying(leg.underlying)[0]
        maturity = constant(leg.maturity)
        return self._market.read(leg.formula, "payoff", s=s, t=maturity, T=maturity)


def typical_amount(amount: Expression, state: Expression, price_scales: Sequence[float]) -> float:
    """The most that a formula in the state pays near those prices."""
    paid = np.abs(evaluate(amount, {state: np.resize(price_scales, state.size) * _PROBES}))
    return float(paid[np.isfinite(paid)].max(initial=0.0)) or 1.0


def _by_date(legs: Sequence[_ResolvedLeg]) -> tuple[Payment, ...]:
    """One payment a date, in which the options on one underlying are one node."""
    amounts: defaultdict[float, list[Operand]] = defaultdict(list)
    payoffs: defaultdict[tuple[float, Operand], list[Piecewise]] = defaultdict(list)
    for leg in legs:
        if leg.payoff:
            payoffs[leg.maturity, leg.amount].append(leg.payoff)
        else:
            amounts[leg.maturity].append(leg.amount)
    for (time, price), functions in payoffs.items():
        amounts[time].append(piecewise(summed(functions), lift(price)))
    return tuple([Payment(time, total(amounts[time])) for time in sorted(amounts)])
