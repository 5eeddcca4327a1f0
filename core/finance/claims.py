"""Legs on prices as columns of claims, each of which is at most two straight lines in one price."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from core.cash_flows import NO_CLAIMS, PriceClaims
from core.errors import Unsupported
from core.formulas.expression import Expression, linear_form
from core.formulas.functions import components
from core.formulas.piecewise import Piecewise, line, summed


class ClaimColumns:
    """The claims of a netting set, as they are collected."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []

    def add(self, leg: int, time: float, currency: int, underlying: int, payoff: Piecewise, is_positive: bool) -> None:
        """A claim for each knot of the payoff. If the price `is_positive`, knots at or below 0 are never reached."""
        first = sum([knot <= 0 for knot in payoff.knots]) if is_positive else 0
        head, lines = (leg, time, currency, underlying), list(zip(payoff.intercepts, payoff.slopes, strict=True))
        if first == len(payoff.knots):
            self._rows.append((*head, math.nan, *lines[-1], *lines[-1], 0.0))
            return
        self._rows.append((*head, payoff.knots[first], *lines[first], *lines[first + 1], payoff.points[first]))
        for i in range(first + 1, len(payoff.knots)):
            knot, (intercept, slope), (next_intercept, next_slope) = payoff.knots[i], lines[i], lines[i + 1]
            at_knot = payoff.points[i] - (intercept + slope * knot)
            self._rows.append((*head, knot, 0.0, 0.0, next_intercept - intercept, next_slope - slope, at_knot))

    def claims(self) -> PriceClaims:
        if not self._rows:
            return NO_CLAIMS
        table = np.array(self._rows, dtype=float)
        leg, currency, underlying = (table[:, column].astype(np.int64) for column in (0, 2, 3))
        time, strike, at_strike = (table[:, column].copy() for column in (1, 4, 9))
        return PriceClaims(
            leg, time, currency, underlying, strike, table[:, 5:7].copy(), table[:, 7:9].copy(), at_strike
        )


def by_price(amount: Expression) -> tuple[float, Mapping[int, Piecewise]] | None:
    """An amount in x as a constant and a piecewise linear function of each component that it reads, if it is that."""
    constants: list[float] = []
    parts: defaultdict[int, list[Piecewise]] = defaultdict(list)
    # Arguments come before the nodes that read them, so in reverse each node's weight is whole when it is reached.
    root = components(amount)[0]
    weights = {root: 1.0}
    for node in reversed(root.walk()):
        if not (weight := weights.get(node)):
            continue
        function, base = linear_form(node)
        if node.op == "constant":
            constants.append(weight * node.data)
        elif base.op in ("variable", "pick"):
            parts[base.data if base.op == "pick" else 0].append(function.scaled(weight))
        elif base.op == "add" and not function.knots:
            constants.append(weight * function.intercepts[0])
            for term in base.args:
                weights[term] = weights.get(term, 0.0) + weight * function.slopes[0]
        else:
            return None
    return sum(constants), {index: summed(parts[index]) for index in sorted(parts)}


def with_constant(constant: float, payoffs: Mapping[int, Piecewise]) -> dict[int, Piecewise]:
    """The payoffs with the constant in the first of them, or alone on the first price."""
    first = min(payoffs, default=0)
    return {**payoffs, first: payoffs.get(first, line(0.0)).scaled(1.0, constant)}


def is_finite(payoff: Piecewise) -> bool:
    return all(math.isfinite(number) for numbers in payoff for number in numbers)


def no_closed_form(leg: int, what: str, needed_by: str) -> Unsupported:
    return Unsupported(
        f"Leg {leg} is {what}, whose clean value has no closed form, and {needed_by} needs one. Calls, puts, forwards, "
        "digitals and formulas that are piecewise linear in one price have it."
    )
