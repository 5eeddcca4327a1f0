"""Payments that are piecewise linear in the factor, whose value is known in closed form."""

import numpy as np

from core.arrays import Array, Indices
from core.engines.analytic.kernels.options import add_options
from core.engines.analytic.law import GaussianLaw, Moments, X
from core.formulas.expression import Expression, linear_form
from core.formulas.piecewise import Piecewise, line


def as_piecewise(amount: Expression) -> Piecewise | None:
    function, base = (line(0.0, amount.data), X) if amount.op == "constant" else linear_form(amount)
    return function if base == X and np.isfinite([*function.intercepts, *function.slopes]).all() else None


class ClosedFormPayoff:
    """Calls, puts, digitals, forwards and cash of one equation and one date."""

    def __init__(self, law: GaussianLaw, equation: int, time: float, payoff: Piecewise) -> None:
        self._equation, self.time = equation, time
        self._due = law.at(np.array(time))
        self._state = (float(self._due.level), float(self._due.stretch), law.lognormal)
        self.kinks = law.coordinate(time, np.array(payoff.knots))
        self._knots = np.column_stack([payoff.knots, self.kinks, payoff.bends(), payoff.jumps()])
        self._lines = np.column_stack([payoff.intercepts, payoff.slopes])

    def outlook(self, times: Array, now: Moments) -> tuple[Array, Array]:
        """From each time, the deviation of w at the date, and the discount factor, which is 0 once it has passed."""
        factors = np.exp(now.discount - self._due.discount)[:, self._equation]
        return deviation(now.clock, self._due.clock), np.where(times < self.time, factors, 0.0)

    def add_to(self, out: Array, rows: Indices, points: Array, outlook: tuple[Array, Array]) -> None:
        add_options(out[self._equation], rows, points, outlook, self._state, self._knots, self._lines)


def deviation(earlier: Array, later: Array) -> Array:
    """That of the move in w between two readings of its clock; never 0, however close they are."""
    return np.sqrt(np.maximum(later - earlier, 1e-16 * later))
