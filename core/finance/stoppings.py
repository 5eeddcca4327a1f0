"""From a leg that may be exercised early, or that has a barrier, to the event that stops it."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from core.events import NOTHING, Exercise, Knock, Span, Stopping
from core.finance.curves import as_steps
from core.finance.legs import Barrier, Call, Cash, Exercisable, Vanilla
from core.finance.models.model import Model
from core.finance.review import Review
from core.formulas.piecewise import Piecewise, line, summed


class Carry(NamedTuple):
    """What decides whether early exercise can gain: two step functions of time, and the times of any dividends."""

    rate: Piecewise
    dividend_yield: Piecewise
    dividends: Sequence[float]
    is_positive: bool


def carry_of(model: Model, dividends: Sequence[float], asset: int) -> Carry:
    return Carry(as_steps(model.rate), as_steps(model.yield_of(asset)), dividends, model.price_range.low >= 0)


def notional_of(leg: Vanilla | Cash, price: float) -> float:
    """The size of the whole leg, or of its rebate if that is more."""
    return abs(leg.quantity) * max(leg.notional(price), abs(leg.barrier.rebate) if leg.barrier else 0.0)


def warn_of_hit(review: Review, number: int, barrier: Barrier | None, price: float) -> None:
    if barrier and barrier.is_hit_now(price):
        fate = f"is knocked {barrier.kind}: the price, {price:g}, is at or past its barrier."
        review.warn("barrier_already_hit", f"contract.legs.{number} {fate}")


def right_of(leg: Exercisable, carry: Carry | None) -> Exercise:
    """With a `carry`, it leaves out the times at which waiting is at least as good for the clean value.

    Where the two tie, as they do with no rate and no yield, rounding would otherwise decide.
    """
    maturity, side = float(leg.maturity), 1.0 if isinstance(leg, Call) else -1.0
    gain = line(side, -side * leg.strike)
    spans = _gaining_spans(leg, carry) if carry else [(0.0, maturity)]
    falls = [time for time in carry.dividends if time <= maturity and side > 0] if carry else []
    if isinstance(leg.exercise, str):
        return Exercise(gain, spans=tuple(spans), is_american=bool(spans or falls))
    times = sorted({float(time) for time in leg.exercise} | {maturity})
    kept = [
        time
        for time, following in pairwise(times)
        if any(start < following and time < end for start, end in spans) or any(time < t <= following for t in falls)
    ]
    return Exercise(gain, tuple(kept))


def stopping_of(leg: Vanilla | Cash, factor: int, carry: Carry | None) -> Stopping | Piecewise:
    """That of a checked leg on the factor; or else its payoff, if nothing can happen before the maturity."""
    maturity, payoff = float(leg.maturity), leg.payoff()
    if leg.barrier:
        stopping = _knocked(leg.barrier, maturity, factor, payoff, line(0.0, leg.quantity * leg.barrier.rebate))
        return stopping if stopping.trigger.times or stopping.trigger.spans else stopping.otherwise
    if isinstance(leg, Exercisable) and leg.has_early_exercise and maturity:
        right = right_of(leg, carry)
        if right.times or right.is_american:
            return Stopping(right, maturity, factor, payoff, payoff)
    return payoff


def _knocked(barrier: Barrier, maturity: float, factor: int, payoff: Piecewise, rebate: Piecewise) -> Stopping:
    """A watch at the maturity is part of the payoff, where a strike on the barrier stays exact."""
    lower = -math.inf if barrier.lower is None else float(barrier.lower)
    upper = math.inf if barrier.upper is None else float(barrier.upper)
    if barrier.times is None:
        knock, is_watched = Knock(lower, upper, spans=((0.0, maturity),) if maturity else ()), not maturity
    else:
        times = {float(time) for time in barrier.times}
        knock, is_watched = Knock(lower, upper, tuple(sorted(times - {maturity}))), maturity in times
    if_hit, otherwise = (rebate, payoff) if barrier.kind == "out" else (payoff, rebate)
    if is_watched:
        otherwise = summed([if_hit.gated(knock.hit), otherwise.gated(knock.hit.scaled(-1.0, 1.0))])
    if barrier.kind == "out":
        return Stopping(knock, maturity, factor, rebate, otherwise)
    return Stopping(knock, maturity, factor, NOTHING, otherwise, payoff)


def _gaining_spans(leg: Exercisable, carry: Carry) -> list[Span]:
    """Those in which, somewhere in the money, what exercise takes earns more than what it gives up."""
    maturity, spans = float(leg.maturity), list[Span]()
    knots = {knot for curve in (carry.rate, carry.dividend_yield) for knot in curve.knots if knot < maturity}
    for start, end in pairwise(sorted({0.0, *knots, maturity})):
        rate, income = carry.rate(end), carry.dividend_yield(end)
        taken, given = (income, rate) if isinstance(leg, Call) else (rate, income)
        if taken > min(given, 0.0) if carry.is_positive and leg.strike > 0 else taken or given:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, end))
    return spans
