"""The cells into which time is cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.analysis.dates import breaks_in_time
from core.analysis.flow_values import FlowValues
from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.generator import SplitGenerator
from core.formulas.expression import Expression, constant
from core.formulas.functions import substituted
from core.formulas.variables import SHORT_RATE
from core.problem import Problem

# Dates that differ by less than this many years differ by rounding.
SAME_TIME = 1e-9

# A period is cut into no more than this many times the cells that its length asks for, since short ones need none.
_MOST_EXCESS = 4


class TimeMesh(NamedTuple):
    """The `edges` of the cells, and the `times` at their middles in √t."""

    edges: Array
    times: Array


class Dates:
    """Those of one problem at which something jumps: expiries, the `knots` of curves, and payments."""

    def __init__(
        self, problem: Problem, generator: SplitGenerator, flows: FlowValues, expiries: Sequence[float]
    ) -> None:
        maturity = problem.maturity
        self.knots = np.array(_knots(problem, generator))
        self._fixed = np.array([0.0, *expiries, maturity])
        ticks, date = np.unique(np.round(flows.life / SAME_TIME), return_inverse=True)
        self._payments = ticks * SAME_TIME
        # What is paid on a date: its mean, and its move over one deviation.
        moves = flows.value * (flows.loading + flows.law.loading(flows.life))
        deviations = np.sqrt(flows.law.variance(self._payments))
        sizes = np.hypot(np.bincount(date, flows.value), np.bincount(date, moves) * deviations)
        is_inside = (self._payments > 0) & (self._payments < maturity - SAME_TIME)
        self._payments = self._payments[is_inside][np.argsort(-sizes[is_inside], kind="stable")]

    def mesh(self, level: int, most_dates: int) -> TimeMesh:
        """Each level has twice the cells of the one before, and steps on twice as many of the largest payments."""
        most = most_dates << level
        knots = self.knots[:: 1 + len(self.knots) // most]
        roots = np.sqrt(np.sort(np.concatenate([self._fixed, knots, self._payments[:most]])))
        # A date that is given twice makes a period with no cells.
        lengths, parts = roots[1:] - roots[:-1], 1 << level
        wanted = lengths * (tuning.CELLS / roots[-1])
        counts = np.minimum(parts * np.ceil(wanted), np.ceil(_MOST_EXCESS * parts * wanted))
        places = np.zeros(len(roots))
        counts.cumsum(out=places[1:])
        edges = np.interp(np.arange(places[-1] + 1), places, roots)
        return TimeMesh(edges**2, ((edges[1:] + edges[:-1]) / 2) ** 2)


def _knots(problem: Problem, generator: SplitGenerator) -> list[float]:
    """Where the volatility or a coefficient steps, or turns sharply."""
    roots: list[Expression] = [problem.process.diffusion.scale, *generator.roots]
    knots: list[float] = []
    if problem.rates and "r" in generator.reads:
        forwards = problem.rates.currencies[0].short_rate.forwards
        roots = [substituted(root, {SHORT_RATE: constant(forwards(0.0))}) for root in roots]
        knots = [knot for knot in forwards.knots if knot < problem.maturity]
    return sorted({*knots, *breaks_in_time(roots, problem.maturity, problem.process.start)})
