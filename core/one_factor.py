"""A problem with rates whose only factor is one price, as an ordinary problem, which the grid solves in milliseconds.

No rate moves, so every interest-rate flow is a fixed amount, and all that is paid is piecewise linear in the price.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.analysis.flow_values import FlowValues
from core.analysis.short_rate import ShortRateLaw
from core.cash_flows import CurrencyPart, PriceClaims, PriceStopping, RatePart
from core.events import NOTHING, Exercise, Knock, Stopping, merged
from core.expansion import LegQuery, Outputs
from core.formulas.expression import piecewise
from core.formulas.functions import substituted
from core.formulas.piecewise import Piecewise, line, summed
from core.formulas.variables import MARGIN_NAMES, SHORT_RATE, TIME, state
from core.problem import Claim, KnownPart, Payment, Problem, Term
from core.solution import LegValue, Solution

# The grid takes several steps between any two payments: about 0.7 ms a date, and ten times that with sensitivities.
_MOST_DATES = 500


class _Due(NamedTuple):
    """What a leg pays at a time, in the base currency, as at most two straight lines in the price."""

    leg: int
    time: float
    payoff: Piecewise


def suits_the_grid(problem: Problem, outputs: Outputs, engine: str | None) -> bool:
    """Whether to make the problem an ordinary one. Its buckets would be wrong, since those move no payment."""
    rates = problem.rates
    if rates is None or problem.process.dimension > 1 or rates.currencies[0].has_factor or outputs.buckets:
        return False
    # Only the clean rule of a Bermudan swaption fixes its flows, and a boundary in 1/X would be given in X.
    has_bermudans = any(each.book.bermudans for each in rates.currencies)
    is_inverted = any(each.currency for each in rates.stoppings)
    if (has_bermudans and problem.exercises_on_value) or (outputs.exercise_boundary and (has_bermudans or is_inverted)):
        return False
    # In X, such a right would have no strike, or such a barrier would lie at infinity.
    if any(each.currency and min(_levels(each.stopping), default=1.0) <= 0 for each in rates.stoppings):
        return False
    if engine == "monte_carlo" or (engine is None and _count_of_dates(rates) > _MOST_DATES):
        return False
    # A hazard rate of 0 hides its term, which a bump brings back.
    parts = [part for each in (problem, *[bump.up for bump in outputs.bumps]) for part in each.perturbations()]
    if query := outputs.exposure:
        parts += [query.uncovered, query.received, query.posted]
    return not any(part.names & MARGIN_NAMES for part in parts)


class OnePrice:
    """The ordinary `problem` and `outputs` that stand for those with these rates."""

    def __init__(self, problem: Problem, rates: RatePart, outputs: Outputs) -> None:
        self._rates, self._maturity = rates, problem.maturity
        self._paid: dict[tuple[object, ...], tuple[tuple[Payment, ...], KnownPart | None]] = {}
        self._stoppings = {each.leg: _in_the_base(each) for each in rates.stoppings}
        self.problem = self._ordinary(problem)
        bumps = [replace(each, up=self._ordinary(each.up), down=self._ordinary(each.down)) for each in outputs.bumps]
        by_leg: defaultdict[tuple[int, float], list[Piecewise]] = defaultdict(list)
        for leg, time, payoff in self._dues(rates, by_leg=True) if outputs.by_leg else ():
            by_leg[leg, time].append(payoff)
        self._owners = [*[leg for leg, _ in by_leg], *self._stoppings] if outputs.by_leg else None
        legs = [LegQuery(_payment(time, each), self._claims(time, each)) for (_, time), each in by_leg.items()]
        if outputs.by_leg:
            legs += [LegQuery(_payment(each.maturity, [NOTHING]), (), each) for each in self._stoppings.values()]
        self.outputs = replace(outputs, bumps=tuple(bumps), legs=tuple(legs), by_leg=False)

    def with_whole_legs(self, solution: Solution) -> Solution:
        """The ordinary solution has figures for each leg and date. These are their sums by leg."""
        if self._owners is None:
            return solution
        parts = solution.legs or ()
        columns = [[leg.clean for leg in parts], [leg.marginal for leg in parts], [leg.clean_error for leg in parts]]
        owners, count = np.array(self._owners, dtype=np.int64), self._rates.currencies[0].book.legs
        *sums, errors = (
            np.bincount(owners, each, count).astype(float).tolist() for each in (*columns, solution.error_of.legs or ())
        )
        return replace(
            solution, legs=tuple(map(LegValue, *sums)), error_of=replace(solution.error_of, legs=tuple(errors))
        )

    def _ordinary(self, problem: Problem) -> Problem:
        rates, (equation,) = problem.rates or self._rates, problem.equations
        # A bump shares the base's flows and claims, so its payments differ only by its curves.
        curves = tuple([each.short_rate.forwards for each in rates.currencies])
        if curves not in self._paid:
            self._paid[curves] = self._payments(rates)
        (payments, known), rate = self._paid[curves], piecewise(rates.currencies[0].short_rate.forwards, TIME)
        terms = tuple([Term(term.name, substituted(term.rate, {SHORT_RATE: rate})) for term in equation.terms])
        discount = substituted(equation.discount, {SHORT_RATE: rate})
        return replace(
            problem,
            equations=(replace(equation, payments=payments, terms=terms, discount=discount),),
            clean_measure=problem.clean_measure and replace(problem.clean_measure, discount=rate),
            known=known,
            rates=None,
            stoppings=merged(self._stoppings.values()),
        )

    def _payments(self, rates: RatePart) -> tuple[tuple[Payment, ...], KnownPart | None]:
        by_time: defaultdict[float, list[Piecewise]] = defaultdict(list)
        for _, time, payoff in self._dues(rates, by_leg=False):
            by_time[time].append(payoff)
        times = sorted(by_time)
        claims = sorted([claim for time in times for claim in self._claims(time, by_time[time])])
        known = KnownPart(tuple(claims), (), all(asset.is_lognormal for asset in rates.assets)) if claims else None
        return tuple([_payment(time, by_time[time]) for time in times]), known

    def _claims(self, time: float, payoffs: Sequence[Piecewise]) -> tuple[Claim, ...]:
        """Beside stoppings there are none, since the grid then marches all of order 0."""
        return tuple([Claim(time, 0, payoff) for payoff in payoffs]) if time and not self._stoppings else ()

    def _dues(self, rates: RatePart, by_leg: bool) -> Iterator[_Due]:
        for number, currency in enumerate(rates.currencies):
            for leg, time, amount in _fixed_amounts(currency, self._maturity, by_leg):
                yield _Due(leg, time, line(amount) if number else line(0.0, amount))
        yield from _claims_due(rates.claims)


def _count_of_dates(rates: RatePart) -> int:
    return len(np.unique(np.concatenate([rates.claims.time, *[each.book.flows.payment for each in rates.currencies]])))


def _fixed_amounts(currency: CurrencyPart, maturity: float, by_leg: bool) -> Iterable[tuple[int, float, float]]:
    """The sum that is paid at each time, by each leg or as if all were the first."""
    if not len(currency.book.flows.leg):
        return ()
    law = ShortRateLaw(currency.short_rate, maturity)
    flows = FlowValues(law, currency.book)
    keys, places = np.unique([currency.book.flows.leg * by_leg, flows.life], axis=1, return_inverse=True)
    amounts = np.bincount(places.ravel(), flows.by_flow) * np.exp(-law.log_discount(keys[1]))
    return zip(keys[0].astype(np.int64).tolist(), keys[1].tolist(), amounts.tolist(), strict=True)


def _claims_due(claims: PriceClaims) -> Iterator[_Due]:
    for leg, time, is_foreign, _, strike, below, above, at_strike in zip(*[c.tolist() for c in claims], strict=True):
        if is_foreign:
            # It is written on 1/X and paid in units of X, and X·(a + b/X) is the line b + a·X.
            strike, below, above, at_strike = 1 / strike, above[::-1], below[::-1], at_strike / strike
        if math.isnan(strike):
            yield _Due(leg, time, line(above[1], above[0]))
        else:
            yield _Due(leg, time, Piecewise((strike,), (below[0], above[0]), (below[1], above[1]), (at_strike,)))


def _payment(time: float, payoffs: Sequence[Piecewise]) -> Payment:
    return Payment(time, piecewise(summed(payoffs), state()))


def _levels(stopping: Stopping) -> list[float]:
    return stopping.trigger.levels if isinstance(stopping.trigger, Knock) else [stopping.trigger.strike]


def _in_the_base(terms: PriceStopping) -> Stopping:
    """One that pays in the foreign currency is written on 1/X, and paid in units of X."""
    stopping, trigger = terms.stopping, terms.stopping.trigger
    if not terms.currency:
        return stopping
    if isinstance(trigger, Exercise):
        trigger = replace(trigger, gain=_inverted(trigger.gain))
    else:
        lower, upper = (1 / level if level > 0 else math.inf for level in (trigger.upper, trigger.lower))
        trigger = Knock(lower or -math.inf, upper, trigger.times, trigger.spans)
    amounts = map(_inverted, (stopping.at_stop, stopping.otherwise, stopping.if_stopped))
    return Stopping(trigger, stopping.maturity, 0, *amounts)


def _inverted(payoff: Piecewise) -> Piecewise:
    """X ↦ X·payoff(1/X), for a positive X."""
    first = sum([knot <= 0 for knot in payoff.knots])
    knots, intercepts, slopes, points = (each[first:][::-1] for each in payoff)
    at_knots = tuple([point / knot for point, knot in zip(points, knots, strict=True)])
    return Piecewise(tuple([1 / knot for knot in knots]), slopes, intercepts, at_knots)
