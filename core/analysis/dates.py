"""The dates of a problem: when it pays, when its curves step, and when a formula in time turns sharply."""

from collections.abc import Iterable, Sequence

from core.analysis.features import curved_parts, cuts_of
from core.formulas.expression import Expression, total, walk
from core.formulas.functions import stack, substituted
from core.formulas.variables import TIME, state
from core.problem import Problem

# With more factors than this, the first one's start stands for all, since a formula is written out by component.
_MOST_FACTORS_SEARCHED = 10


def fixed_dates(problem: Problem) -> list[float]:
    """The times after 0 on which a solver must step, in order. Between two of them the problem is smooth in time."""
    process, equations = problem.process, problem.equations
    roots = [process.drift, problem.theta, *process.diffusion.formulas(), *problem.perturbations()]
    roots += [part for equation in equations for part in (equation.discount, equation.coupon)]
    paid = [payment.time for equation in equations for payment in equation.payments]
    return sorted({*breaks_in_time(roots, problem.maturity, process.start), *paid, problem.maturity})


def event_dates(problem: Problem) -> list[float]:
    """The times after 0 at which the state moves, or a leg may stop, starts or ceases to be watched, or matures."""
    dates = [move.time for move in problem.process.moves]
    for each in problem.stoppings:
        dates += [each.maturity, *each.trigger.times, *[end for span in each.trigger.spans for end in span]]
    return [date for date in dates if date > 0]


def breaks_in_time(roots: Sequence[Expression], maturity: float, start: Sequence[float] = ()) -> list[float]:
    """The knots of these expressions, and times that enclose each of their narrow features, such as a pulse.

    A part that reads the state as well as time is searched at the `start`.
    """
    timed = [root for root in roots if "t" in root.names]
    knots, parts = time_knots(timed, maturity), [part for part in curved_parts(timed) if "t" in part.names]
    if parts and start:
        place = {state(len(start)): stack(start if len(start) <= _MOST_FACTORS_SEARCHED else start[:1])}
        parts = [substituted(part, place) for part in parts]
    if not (parts := [part for part in parts if part.names == TIME.names]):
        return knots
    cuts = cuts_of(parts, TIME, lambda shares: shares * maturity, [knot / maturity for knot in knots])
    return [*knots, *[cut * maturity for cut in cuts]]


def time_knots(roots: Iterable[Expression], maturity: float) -> list[float]:
    """The times inside (0, maturity), in order, at which an expression has a kink or a jump in t."""
    if not (timed := [root for root in roots if "t" in root.names]):
        return []
    curves = [node for node in walk(timed) if node.op == "piecewise" and node.args[0] == TIME]
    return sorted({knot for curve in curves for knot in curve.data.knots if 0 < knot < maturity})


def amounts(problem: Problem) -> list[Expression]:
    """Every amount that is paid."""
    return [payment.amount for equation in problem.equations for payment in equation.payments]


def amounts_at(problem: Problem, date: float) -> list[Expression]:
    """What each equation pays at a date."""
    return [total([paid.amount for paid in each.payments if paid.time == date]) for each in problem.equations]
