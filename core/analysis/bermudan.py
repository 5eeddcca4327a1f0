"""A Bermudan swaption's own clean value and exercise rule, by backward induction in its currency's z.

In units of the numeraire the value of waiting is the mean of the next date's value over a Gaussian step.
"""

import math
from typing import NamedTuple

import numpy as np

from core.analysis.flow_values import FlowValues
from core.analysis.kernels.induction import MOST_PANELS, PRECISION, TIE, TRUSTED, Payoff, better, boundaries, fitted
from core.analysis.kernels.panels import NODES, TERMS, Panels, add_live_means, add_means
from core.analysis.stopped_legs import LegFigures
from core.arrays import Array, Indices
from core.cash_flows import Bermudan
from core.errors import Unsupported
from core.lazy import lazy

# The panels reach as far as if the start had this deviation, since greeks move it, and so that a near date has a
# boundary within 3.75% of the forward rate.
_OF_THE_START = 5e-3

# A step of no variance has this deviation, by which it is safe to divide.
_LEAST_STEP = 1e-40

# The deviation of a bond's logarithm at which its square at the panels' ends nears overflow.
_WIDEST_BOND = 15.0

# Loadings that differ by less than this share differ by rounding: one period's end is the next one's start.
_SAME_LOADING = 1e-14

# The nanoseconds of the value on one path at one time.
_WORK = 90.0

_NOTHING = Panels(np.zeros(1), np.empty((0, TERMS)), np.empty((0, TERMS)), 0.0)


class Ranges(NamedTuple):
    """The states in which an option is exercised: every other range between the rising `bounds`, and the lowest one
    if it `is_first`. Each bound has an error."""

    bounds: Array
    is_first: bool
    errors: Array

    def is_taken_above(self, z: float) -> bool:
        return bool((self.bounds.searchsorted(z, "right") + self.is_first) % 2)


class _Date(NamedTuple):
    """The owner's value just before an expiry, and the `region` in which it is exercised then."""

    value: Panels
    region: Ranges


class BermudanValue:
    """One swaption on a book's flows, in the `currency` of that number. Values are in units of its numeraire.

    A bumped one keeps the decision of its `base` on an expiry that is today.
    """

    work = _WORK

    def __init__(self, flows: FlowValues, terms: Bermudan, currency: int, base: "BermudanValue | None" = None) -> None:
        self.terms, self.leg, self.currency, self.dates = terms, terms.leg, currency, terms.expiries
        self._flows, self._base, options = flows, base, flows.book.options
        self.side, self.is_cash = float(options.side[terms.options[0]]), bool(options.is_cash[terms.options[0]])
        self.variances = flows.law.variance(self.dates)

    @lazy
    def entries(self) -> tuple[Indices, Indices, Indices]:
        """Its flows, and the first and the last of the dates that enter each."""
        return self._flows.entries(self.terms)

    @lazy
    def regions(self) -> list[Ranges]:
        """Those of exercise, by date."""
        return [each.region for each in self._induction]

    @lazy
    def ranges(self) -> list[Ranges]:
        """The same as a rule. Today's decision holds for every start, so that greeks do not cross it."""
        today = Ranges(np.empty(0), self.is_exercised_today, np.empty(0))
        return [today, *self.regions[1:]] if self.dates[0] == 0 else self.regions

    def trusted(self, date: int) -> tuple[float, float]:
        """The range of z in which exercise is decided. The decisions at its ends hold beyond them."""
        payoff = self._payoffs[date]
        return payoff.low - TRUSTED * payoff.deviation, payoff.high + TRUSTED * payoff.deviation

    def can_wait(self, date: int) -> bool:
        """Whether exercise at the next date would enter the very same swap."""
        return not (self.is_cash or date in self.terms.lasts or date + 1 in self.terms.firsts)

    def stops(self, z: Array) -> Indices:
        """By path: the date of exercise, or the number of those that are given. `z` is by date and path."""
        bounds, is_first = (each[: len(z)] for each in self._rule)
        is_taken = ((z[:, None] > bounds[..., None]).sum(axis=1) + is_first[:, None]) % 2
        return np.vstack([is_taken, np.ones(z.shape[1], np.int64)]).argmax(axis=0)

    def add_waiting(
        self, out: tuple[Array, Array], date: int, variances: Array, z: Array, order: Indices, is_live: Array
    ) -> None:
        """Add the owner's value and its slope in z where it is live, on rows between a date and the one before.

        The rows have those variances, and `order` sorts the z of each.
        """
        steps = np.sqrt(np.maximum(self.variances[date] - variances, _LEAST_STEP**2))
        add_live_means(out, self._induction[date].value, z, order, steps, is_live)

    def gain(self, date: int, z: Array) -> Array:
        """What the owner gains by exercise over waiting, beyond a tie, at a date and at rising z."""
        (amounts, loadings, variance, *_), (waiting, slopes) = self._payoffs[date], np.zeros((2, len(z)))
        if date + 1 < len(self.dates):
            step = math.sqrt(max(self.variances[date + 1] - variance, _LEAST_STEP**2))
            add_means(waiting, slopes, self._induction[date + 1].value, z, step)
        bonds = np.exp(np.outer(z, loadings) - loadings**2 * variance / 2)
        return bonds @ (amounts - TIE * np.abs(amounts)) - waiting - TIE * np.abs(waiting)

    def at_start(self, after_payments: bool) -> LegFigures:
        """The holder's value and its first two derivatives in x, in its currency."""
        found, errors = self.if_today(self.is_exercised_today)
        return LegFigures(found * (not (after_payments and self.is_cash and self.is_exercised_today)), errors)

    def if_today(self, is_exercised: bool) -> LegFigures:
        """The same with today's payments, if it is or is not exercised today."""
        found, errors = self._waiting
        if is_exercised:
            amounts, loadings, *_ = self._payoffs[0]
            found = amounts @ np.vander(loadings, 3, increasing=True)
        loading = self._flows.law.first_loading
        change = np.array([[1, 0, 0], [loading, 1, 0], [loading**2, 2 * loading, 1]])
        return LegFigures(self.side * change @ found, np.abs(change) @ errors)

    @property
    def is_exercised_today(self) -> bool:
        if self._base:
            return self._base.is_exercised_today
        return self.dates[0] == 0 and self.regions[0].is_taken_above(0.0)

    @lazy
    def _payoffs(self) -> list[Payoff]:
        """By date, with the flows of one loading summed."""
        (chosen, firsts, lasts), flows = self.entries, self._flows
        order = flows.loading[chosen].argsort()
        loadings, firsts, lasts = flows.loading[chosen[order]], firsts[order], lasts[order]
        values = self.side * flows.value[chosen[order]]
        starts = np.flatnonzero(np.diff(loadings, prepend=-np.inf) > _SAME_LOADING * np.abs(loadings))
        # The risk-neutral mean of z is minus this integral.
        drifts, found = flows.law.at(self.dates).first, []
        for date, variance in enumerate(self.variances.tolist()):
            is_entered = (firsts <= date) & (date <= lasts)
            kept = np.logical_or.reduceat(is_entered, starts)
            amounts, own = np.add.reduceat(values * is_entered, starts)[kept], loadings[starts[kept]]
            low, high = min(own[0] * variance, 0.0), max(own[-1] * variance, -drifts[date], 0.0)
            found.append(Payoff(amounts, own, variance, low, high, math.sqrt(variance + _OF_THE_START**2)))
        return found

    @lazy
    def _induction(self) -> list[_Date]:
        later, variance, found, size = _NOTHING, self.variances[-1], [], 0.0
        for date, payoff in reversed(list(enumerate(self._payoffs))):
            growth = max(-payoff.loadings[0], payoff.loadings[-1])
            if not growth * payoff.deviation <= _WIDEST_BOND:
                raise Unsupported(
                    f"Bond prices would move by a factor of more than e^{_WIDEST_BOND:g} in one standard deviation, "
                    "which is too far for a Bermudan swaption. Lower the volatility or raise mean_reversion."
                )
            edges, fits = fitted(payoff, later, math.sqrt(max(variance - payoff.variance, _LEAST_STEP**2)))
            if not len(fits):
                raise Unsupported(f"A Bermudan swaption's value would need more than {MOST_PANELS} panels at one date.")
            bounds, is_first = boundaries(edges, fits, *self.trusted(date))
            size += PRECISION * np.abs(payoff.amounts).sum()
            ranges = Ranges(bounds, is_first, _bound_errors(payoff, edges, fits, bounds, size))
            later, variance = Panels(*better(edges, fits, bounds, is_first), growth), payoff.variance
            found.append(_Date(later, ranges))
        return found[::-1]

    @lazy
    def _rule(self) -> tuple[Array, Indices]:
        """The bounds of each date, filled up with ones that are never passed, and whether the lowest range is taken."""
        bounds = np.full((len(self.dates), max([len(each.bounds) for each in self.ranges])), np.inf)
        for row, each in zip(bounds, self.ranges, strict=True):
            row[: len(each.bounds)] = each.bounds
        return bounds, np.array([each.is_first for each in self.ranges], dtype=np.int64)

    @lazy
    def _waiting(self) -> tuple[Array, Array]:
        """The owner's value of waiting today, with two derivatives in z; and their errors."""
        if (date := int(self.dates[0] == 0)) == len(self.dates):
            amounts, loadings, *_ = self._payoffs[0]
            return np.zeros(3), TIE * np.abs(amounts) @ np.vander(np.abs(loadings), 3, increasing=True)
        function, step = self._induction[date].value, max(math.sqrt(self.variances[date]), _LEAST_STEP)
        halves, powers = np.diff(function.edges)[:, None] / 2, np.arange(1, TERMS)
        slopes = np.pad(function.coefficients[:, 1:] * powers / halves, ((0, 0), (0, 1)))
        heights = slopes @ np.vander(NODES, increasing=True).T
        found = np.zeros((4, 1))
        add_means(found[0], found[1], function, np.zeros(1), step)
        add_means(found[2], found[3], function._replace(coefficients=slopes, heights=heights), np.zeros(1), step)
        # Each date's fit adds its error, and a tie may cost its own. The value of waiting counts in their sizes.
        sizes = np.array([np.abs(each.amounts).sum() for each in self._payoffs]) + abs(found[0, 0])
        error = PRECISION * sizes.sum() + TIE * sizes.max()
        # An error of the fit varies over no less than this, by Markov's inequality, unless the step smooths it.
        width = max(step, halves[function.edges.searchsorted(0.0) - 1, 0] / TERMS**2)
        return found[[0, 2, 3], 0], error / width ** np.arange(3.0)


def _bound_errors(payoff: Payoff, edges: Array, fits: Array, bounds: Array, of_the_fits: float) -> Array:
    """The gain's error over its slope. That error is given today, and grows with z as the flows' sizes do."""
    panel, sizes = np.maximum(edges.searchsorted(bounds) - 1, 0), np.abs(payoff.amounts)
    halves = (edges[panel + 1] - edges[panel]) / 2
    powers = np.vander((bounds - edges[panel]) / halves - 1, TERMS - 1, increasing=True)
    slopes = (fits[panel, 1, 1:] * powers) @ np.arange(1, TERMS) / halves
    there = np.exp(np.outer(bounds, payoff.loadings) - payoff.loadings**2 * payoff.variance / 2) @ sizes
    return 2 * (TIE + of_the_fits / (sizes.sum() or 1.0)) * there / np.maximum(np.abs(slopes), 1e-300)
