"""The value of a problem's known claims under its own drift, volatility and discount, at any times and states."""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from core.analysis.dates import time_knots
from core.analysis.kernels.claims import (
    ABOVE,
    BELOW,
    DISCOUNT,
    FACTOR,
    GROWTH,
    INTENSITY,
    STRIKE,
    VARIANCE,
    LawTables,
    Points,
    add_claims,
    integral,
    integrals_of,
    period_of,
)
from core.analysis.kernels.claims import TIME as PAYMENT_TIME
from core.arrays import Array
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ONE, ZERO
from core.formulas.piecewise import POSITIVE_PART
from core.formulas.variables import TIME, state
from core.lazy import lazy
from core.problem import Claim, Diffusion, Equation, KnownPart, Problem, Process

# The relative error of a claim's value, from the special functions and from rounding.
ROUNDING = 1e-12

_NOTHING = np.empty((0, 1))


class KnownFigures(NamedTuple):
    """The value, then a delta for each factor, then a gamma for each; and the error of each from rounding."""

    figures: Array
    errors: Array


class ClosedForm:
    """The known claims of a problem, or the given ones. At its own time a claim is already paid, and worth nothing."""

    def __init__(self, problem: Problem, claims: Sequence[Claim] | None = None) -> None:
        known = problem.known
        if known is None:
            raise ValueError("the problem has no known part")
        table = np.array([_row(claim) for claim in (known.claims if claims is None else claims)], dtype=float)
        self._order = np.argsort(table[:, FACTOR], kind="stable")
        self._claims, self._law = table[self._order], _tables(problem, known.is_lognormal)
        self._start = np.array(problem.process.start)

    @lazy
    def work(self) -> float:
        """About how many nanoseconds one sample takes, with half of the claims still live."""
        options = np.count_nonzero(~np.isnan(self._claims[:, STRIKE]))
        return (3.0 * options + len(self._claims)) * self._law[4][2] + 6 * len(self._start) + 30

    @property
    def payment_times(self) -> Array:
        return self._as_given(self._claims[:, PAYMENT_TIME])

    def scaled(self, factors: Array) -> "ClosedForm":
        """With each claim multiplied by its factor."""
        other = copy(self)
        other._claims = self._claims.copy()
        other._claims[:, BELOW:] *= factors[self._order, None]
        return other

    def at(self, t: Array, x: Array, derivatives: int) -> Array:
        """From times by sample and states by factor and sample: the value, any deltas and any gammas, by sample."""
        out = np.zeros((1 + derivatives * len(x), len(t)))
        self._add(t, x, out, _NOTHING, _NOTHING)
        return out

    def weighted(self, t: Array, x: Array, weights: Array, groups: int) -> Array:
        """Each claim's value and any deltas times the weights, which have the rows of `at`; by claim and group.

        Sample i is in group i % `groups`, and their number is a power of two.
        """
        sums = np.zeros((len(self._claims), groups))
        self._add(t, x, _NOTHING, np.ascontiguousarray(weights), sums)
        return self._as_given(sums)

    def at_start(self, time: float = 0.0) -> KnownFigures:
        """At the problem's starting state."""
        out, sizes = np.zeros((1 + 2 * len(self._start), 1)), np.zeros((len(self._claims), 1))
        self._add(np.array([time]), self._start[:, None], out, np.ones((1, 1)), sizes)
        # A forward's two sides cancel within the claim, where only the last digit is lost.
        error = ROUNDING * (np.abs(sizes).sum() + 1e-3 * np.abs(self._claims[:, [BELOW, ABOVE]]).sum())
        units = np.where(self._start, np.abs(self._start), 1.0)
        return KnownFigures(out[:, 0], ROUNDING * np.abs(out[:, 0]) + error / np.concatenate([[1.0], units, units**2]))

    def by_claim(self) -> Array:
        """The value of each claim at the start."""
        return self.weighted(np.zeros(1), self._start[:, None], np.ones((1, 1)), 1)[:, 0]

    def rate_buckets(self, times: Sequence[float]) -> Array:
        """The value's derivative as growth and discount both rise between two of the times, or before or after all.

        A claim's part is S·delta − value for each year that it is live. A normal factor's variance grows as well.
        """
        weights = np.vstack([-np.ones(1), self._start[:, None]])
        yearly = self.weighted(np.zeros(1), self._start[:, None], weights, 1)[self._order, 0]
        paid, ends = self._claims[:, PAYMENT_TIME], np.array([0.0, *times, math.inf])
        by_time = np.argsort(paid)
        places = np.searchsorted(paid[by_time], ends)
        before, live = (np.append(0.0, np.cumsum(each[by_time]))[places] for each in (yearly * paid, yearly))
        sums = np.diff(before + np.minimum(ends, paid.max()) * (live[-1] - live))
        return sums if self._law[3] else sums + self._variance_buckets(ends)

    def _variance_buckets(self, ends: Array) -> Array:
        """A normal claim's gamma times the variance gathered so far, integrated by Gauss's rule between the dates."""
        dates = np.unique([*self._law[0], *ends[ends < self._law[0][-1]], *self._claims[:, PAYMENT_TIME]])
        nodes, weights = np.polynomial.legendre.leggauss(8)
        middles, halves = (dates[1:] + dates[:-1]) / 2, np.diff(dates) / 2
        # The gamma of the claims that are live after a date, with the variance that each has from time 0.
        start, out = (
            _points(np.zeros(1), self._start[:, None]),
            np.zeros((len(self._claims), 1 + 2 * len(self._start), 1)),
        )
        for claim, figures in zip(self._claims, out, strict=True):
            add_claims(claim[None], self._law, start, figures, _NOTHING, _NOTHING)
        due = np.bincount(
            np.searchsorted(dates, self._claims[:, PAYMENT_TIME]), out[:, 1 + len(self._start), 0], len(dates)
        )
        gammas = np.cumsum(due[::-1])[-2::-1]
        points = (middles[:, None] + halves[:, None] * nodes).ravel()
        variances = np.array([integral(self._law, 0, VARIANCE, period_of(self._law[0], t), t) for t in points])
        pieces = gammas * halves * (variances.reshape(len(middles), -1) @ weights)
        return np.bincount(np.searchsorted(ends, middles) - 1, pieces, len(ends) - 1).astype(float)

    def _add(self, t: Array, x: Array, out: Array, weights: Array, sums: Array) -> None:
        add_claims(self._claims, self._law, _points(t, x), out, weights, sums)

    def _as_given(self, rows: Array) -> Array:
        given = np.empty_like(rows)
        given[self._order] = rows
        return given


def closed_form(problem: Problem) -> ClosedForm | None:
    """That of the problem's known part, if it has one."""
    return ClosedForm(problem) if problem.known else None


def warm_up() -> None:
    """Compile or load the kernels."""
    known = KnownPart((Claim(1.0, 0, POSITIVE_PART),), (), is_lognormal=False)
    ClosedForm(Problem(Process((0.0,), ZERO, Diffusion(ONE)), (Equation(()),), 1.0, known=known)).rate_buckets(())


def _points(t: Array, x: Array) -> Points:
    t, x = (np.require(each, requirements=["C", "W"]) for each in (t, x))
    return t, x, np.argsort(t)


def _row(claim: Claim) -> list[float]:
    knots, intercepts, slopes, _ = claim.payoff
    row = [0.0] * (ABOVE + 2)
    row[FACTOR], row[PAYMENT_TIME], row[STRIKE] = claim.factor, claim.time, knots[0] if knots else math.nan
    row[BELOW:] = intercepts[0], slopes[0], intercepts[-1], slopes[-1]
    return row


def _tables(problem: Problem, is_lognormal: bool) -> LawTables:
    """The coefficients are those at x = 1. Factors that have no claim get rows too, which mean nothing."""
    process, jumps = problem.process, problem.process.jumps
    parts = [process.drift, process.diffusion.scale, problem.equations[0].discount, jumps.pace if jumps else ONE]
    ends = np.array([0.0, *time_knots(parts, problem.maturity), problem.maturity])
    inputs = {TIME: (ends[1:] + ends[:-1])[:, None] / 2, state(process.dimension): np.ones(process.dimension)}
    rates = np.empty((process.dimension, 4, len(ends) - 1))
    for kind, values in zip((GROWTH, VARIANCE, DISCOUNT, INTENSITY), evaluate_all(parts, inputs), strict=True):
        rates[:, kind].T[:] = values
    rates[:, VARIANCE] **= 2
    rates[:, INTENSITY] *= jumps.intensity if jumps else 0.0
    series = (0.0, 0.0, 1)
    if jumps:
        # Weighted by the price, the number of jumps is Poisson too, with a mean that may be larger.
        mean = jumps.intensity * problem.maturity * max(math.exp(jumps.mean + jumps.volatility**2 / 2), 1.0)
        series = (jumps.mean, jumps.volatility**2, math.ceil(mean + 8 * math.sqrt(mean)) + 12)
    return ends, rates, integrals_of(ends, rates, is_lognormal), is_lognormal, series
