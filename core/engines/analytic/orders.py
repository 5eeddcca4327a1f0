"""The orders at the start, each refined until two resolutions agree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.analytic.fields import Expectation
from core.engines.analytic.formulas import Formula
from core.engines.analytic.frame import LEVELS, Frame
from core.engines.analytic.law import GaussianLaw
from core.engines.analytic.payoffs import ClosedFormPayoff, as_piecewise
from core.engines.analytic.sources import SourceFormulas
from core.engines.analytic.transport import furthest_move
from core.engines.task import Task
from core.formulas.expression import ZERO, Expression, constant
from core.formulas.functions import components, substituted
from core.formulas.variables import TIME

# Orders 0 to 2 share the tolerance, whichever of them are asked for, so that a stored one serves them all.
_SHARES = (0.2, 0.3, 0.5)


class Integrated(NamedTuple):
    """By equation: the value with its two derivatives in w, the error of the value, and those of the two."""

    figures: Array
    errors: Array
    slope_errors: Array

    def of(self, equation: int) -> "Integrated":
        return Integrated(*(each[equation] for each in self))


class Quadrature:
    """The orders of one task, each integrated at rising resolutions."""

    def __init__(self, task: Task, law: GaussianLaw) -> None:
        self._task, self._law = task, law
        equations = task.problem.equations
        self._payoffs: list[ClosedFormPayoff] = []
        amounts: dict[float, list[Expression]] = {}
        for number, equation in enumerate(equations):
            for payment in equation.payments:
                amount = components(substituted(payment.amount, {TIME: constant(payment.time)}))[0]
                if payoff := as_piecewise(amount):
                    self._payoffs.append(ClosedFormPayoff(law, number, payment.time, payoff))
                else:
                    amounts.setdefault(payment.time, [ZERO] * len(equations))[number] = amount
        self._amounts = {time: _formula(roots, "terminal") for time, roots in amounts.items()}
        coupons = [components(equation.coupon)[0] for equation in equations]
        self._coupon = _formula(coupons, "coupon") if any(coupon != ZERO for coupon in coupons) else None

    @property
    def is_closed_form(self) -> bool:
        """Whether order 0 needs no quadrature."""
        return not (self._amounts or self._coupon)

    def refined(self, order: int) -> Integrated:
        sources, target = self._sources(order, order), _SHARES[order] * self._task.tolerance
        coarse, _ = self._fields(sources, 1, target)[-1].at_start()
        if not order and self.is_closed_form:
            return Integrated(coarse, self._rounding(coarse), 1e-12 * np.abs(coarse[:, 1:]))
        for level in range(2, LEVELS):
            fine, unresolved = self._fields(sources, level, target)[-1].at_start()
            changes, rounding = np.abs(fine - coarse), self._rounding(fine)
            in_value, in_z = (changes[:, :2] * self._law.units).T
            # Two values may agree by chance, so Z must agree too, and a change far below the target is not believed.
            floor = np.clip(30 * (in_value + in_z), target / 1000, target / 5)
            errors = in_value + in_z / 5 + floor + unresolved + rounding
            if (errors <= np.maximum(target, 100 * rounding)).all():
                break
            coarse = fine
        # A derivative is no more accurate than the value is, over a deviation.
        return Integrated(fine, errors, 2 * changes[:, 1:] + errors[:, None] / self._law.deviation ** np.array([1, 2]))

    def transport(self) -> float:
        """How many deviations the generator's drift may carry the factor."""
        induced_drifts = SourceFormulas(self._task.problem, self._task.scheme, 0).induced_drifts()
        return (
            furthest_move(induced_drifts, self._law, self._fields((), 0, self._task.tolerance)[0])
            if induced_drifts
            else 0.0
        )

    def _rounding(self, figures: Array) -> Array:
        return 1e-13 * np.abs(figures[:, :2] * self._law.units).max(axis=1)

    def left_out(self, last: int, size: float) -> Array:
        """The next two corrections after a last term of this size, roughly; by correction, equation and derivative."""
        target = max(self._task.tolerance, 1e-4 * size) / 30
        return np.array([each.at_start()[0] for each in self._fields(self._sources(last, last + 2), 0, target)[-2:]])

    def _sources(self, last: int, highest: int) -> list[Formula]:
        sources = SourceFormulas(self._task.problem, self._task.scheme, last)
        return [sources.of_order(order) for order in range(1, highest + 1)]

    def _fields(self, sources: Sequence[Formula], level: int, target: float) -> list[Expectation]:
        frame = Frame(self._law, level, target, self._task.deadline)
        fields = [Expectation(frame, self._coupon, payoffs=self._payoffs, amounts=self._amounts)]
        for source in sources:
            fields.append(Expectation(frame, source, tuple(fields)))
        return fields


def _formula(roots: Sequence[Expression], field: str) -> Formula:
    return Formula(roots, {field: sum(roots, ZERO)})
