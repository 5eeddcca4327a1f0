"""The orders at the start, each refined until two resolutions agree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.analytic.fields import Expectation
from core.engines.analytic.formulas import Formula
from core.engines.analytic.frame import LEVELS, Frame
from core.engines.analytic.law import Law
from core.engines.analytic.payoffs import Book, as_piecewise
from core.engines.analytic.sources import Sources
from core.engines.task import Task
from core.formulas.expression import ZERO, Expression, constant
from core.formulas.functions import components, substituted
from core.formulas.variables import TIME

# Orders 0 to 2 share the tolerance, whichever of them are asked for, so that a stored one serves them all.
_SHARE = 1 / 3


class Estimate(NamedTuple):
    """By equation: the value with its two derivatives in w, and the value's error."""

    figures: Array
    errors: Array


class Orders:
    def __init__(self, task: Task, law: Law) -> None:
        self._task, self._law = task, law
        equations = task.problem.equations
        self._books: list[Book] = []
        amounts: dict[float, list[Expression]] = {}
        for number, equation in enumerate(equations):
            for payment in equation.payments:
                amount = components(substituted(payment.amount, {TIME: constant(payment.time)}))[0]
                if payoff := as_piecewise(amount):
                    self._books.append(Book(law, number, payment.time, payoff))
                else:
                    amounts.setdefault(payment.time, [ZERO] * len(equations))[number] = amount
        self._amounts = {time: _formula(roots, "terminal") for time, roots in amounts.items()}
        coupons = [components(equation.coupon)[0] for equation in equations]
        self._coupon = _formula(coupons, "coupon") if any(coupon != ZERO for coupon in coupons) else None

    def refined(self, order: int) -> Estimate:
        sources = self._sources(order, order)
        target = _SHARE * self._task.tolerance
        coarse = None
        for level in range(1, LEVELS):
            fine, unresolved = self._fields(sources, level, target)[-1].at_start()
            rounding = 1e-13 * np.abs(fine[:, :2] * self._law.units).max(axis=1)
            if not (order or self._amounts or self._coupon):
                return Estimate(fine, rounding)
            if coarse is not None:
                in_value, in_z = np.abs((fine - coarse)[:, :2] * self._law.units).T
                errors = in_value + unresolved + rounding + target / 100
                if (np.maximum(errors, in_z / 3) <= np.maximum(target, 100 * rounding)).all():
                    break
            coarse = fine
        return Estimate(fine, errors)

    def left_out(self, last: int, size: float) -> Array:
        """Rough values of the next two corrections after a last term of this size, by correction and equation."""
        target = max(self._task.tolerance, 1e-4 * size) / 30
        return np.array(
            [each.at_start()[0][:, 0] for each in self._fields(self._sources(last, last + 2), 0, target)[-2:]]
        )

    def _sources(self, last: int, highest: int) -> list[Formula]:
        sources = Sources(self._task.problem, self._task.scheme, last)
        return [sources.of_order(order) for order in range(1, highest + 1)]

    def _fields(self, sources: Sequence[Formula], level: int, target: float) -> list[Expectation]:
        frame = Frame(self._law, level, target, self._task.deadline)
        fields = [Expectation(frame, self._coupon, books=self._books, amounts=self._amounts)]
        for source in sources:
            fields.append(Expectation(frame, source, tuple(fields)))
        return fields


def _formula(roots: Sequence[Expression], field: str) -> Formula:
    return Formula(roots, {field: sum(roots, ZERO)})
