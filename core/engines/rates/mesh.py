"""The cells into which time is cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.analysis.clean_value import CleanValue
from core.analysis.dates import breaks_in_time
from core.analysis.stopped_legs import StoppedLeg
from core.arrays import Array
from core.cash_flows import ShortRate
from core.engines.rates import tuning
from core.engines.rates.book import CurrencyBook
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
    """Those of one problem at which something jumps: expiries, the `knots` of curves, and payments.

    Under a margin period the exposure jumps once more, that long after the start and after each payment. With too
    many payments to step on, it `has_loose_spikes`.
    """

    def __init__(
        self,
        problem: Problem,
        generator: SplitGenerator,
        books: Sequence[CurrencyBook],
        clean: CleanValue,
        stopped: Sequence[StoppedLeg],
    ) -> None:
        self._maturity, self._lag = problem.maturity, clean.law.rates.margin_period
        self.knots = np.array(_knots(problem, generator, books[0].part.short_rate))
        expiries = [each.flows.exercise.expiry[each.swaptions] for each in books]
        self._expiries = np.sort(np.concatenate(expiries))
        if stopped:
            self._expiries = np.unique(np.concatenate([*expiries, *[each.dates for each in stopped]]))
        payments, sizes = _payments(books, clean)
        is_inside = (payments > 0) & (payments < self._maturity - SAME_TIME)
        self._payments = payments[is_inside][np.argsort(-sizes[is_inside], kind="stable")]
        self.has_loose_spikes = self._lag > 0 and len(self._payments) > tuning.SAMPLING_DATES

    def mesh(self, level: int, most_dates: int) -> TimeMesh:
        """Each level has twice the cells of the one before, and steps on twice as many of the largest payments."""
        most = most_dates << level
        if self.has_loose_spikes:
            most = tuning.DATES_AMONG_SPIKES << level
        knots, expiries = (each[:: 1 + len(each) // most] for each in (self.knots, self._expiries))
        dates = np.append(0.0, self._payments[:most])
        if self._lag:
            later = dates[dates < self._maturity - self._lag - SAME_TIME] + self._lag
            dates = np.unique(np.round(np.append(dates, later) / SAME_TIME)) * SAME_TIME
        roots = np.sqrt(np.sort(np.concatenate([[self._maturity], expiries, knots, dates])))
        # A date that is given twice makes a period with no cells.
        lengths, parts = roots[1:] - roots[:-1], 1 << level
        wanted = lengths * ((tuning.CELLS_AMONG_SPIKES if self.has_loose_spikes else tuning.CELLS) / roots[-1])
        counts = np.minimum(parts * np.ceil(wanted), np.ceil(_MOST_EXCESS * parts * wanted))
        places = np.zeros(len(roots))
        counts.cumsum(out=places[1:])
        edges = np.interp(np.arange(places[-1] + 1), places, roots)
        return TimeMesh(edges**2, ((edges[1:] + edges[:-1]) / 2) ** 2)


def _payments(books: Sequence[CurrencyBook], clean: CleanValue) -> tuple[Array, Array]:
    """The dates, and the size of what is paid on each: its mean and its move over one deviation, together."""
    parts, law = [], clean.law
    for book, spot in zip(books, law.spots.tolist(), strict=False):
        flows = book.flows
        moves = (flows.loading + flows.law.loading(flows.life)) * np.sqrt(flows.law.variance(flows.life))
        parts.append((flows.life, spot * flows.value, spot * flows.value * moves))
    if claims := clean.claims:
        moves = np.abs(claims.today[1]) * np.sqrt(claims.table.variances)
        parts.append((claims.claims.time, claims.today[0], moves))
    times, means, moves = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    ticks, date = np.unique(np.round(times / SAME_TIME), return_inverse=True)
    return ticks * SAME_TIME, np.hypot(np.bincount(date, means), np.bincount(date, moves))


def _knots(problem: Problem, generator: SplitGenerator, short_rate: ShortRate) -> list[float]:
    """Where a volatility or a coefficient steps, or turns sharply."""
    roots: list[Expression] = [problem.process.diffusion.scale, *generator.roots]
    knots: list[float] = []
    if "r" in generator.reads:
        roots = [substituted(root, {SHORT_RATE: constant(short_rate.forwards(0.0))}) for root in roots]
        knots = [knot for knot in short_rate.forwards.knots if knot < problem.maturity]
    return sorted({*knots, *breaks_in_time(roots, problem.maturity, problem.process.start)})
