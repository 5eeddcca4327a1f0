"""Each order as a European expectation: V(t, w) = E[Σ discounted payments + ∫ discounted source ds | w]."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from core.arrays import Array, Indices
from core.engines.analytic.formulas import Field, Formula, Reader
from core.engines.analytic.frame import Frame, gauss_rule, graded
from core.engines.analytic.kernels.polynomials import add_smoothed
from core.engines.analytic.law import Moments
from core.engines.analytic.panels import Curves, Panels, Sample, fitted
from core.engines.analytic.payoffs import ClosedFormPayoff, deviation
from core.engines.analytic.time_integral import integral
from core.lazy import lazy

# The curve, deviation, cutoff and weights of each part of each row, as `add_smoothed` reads them.
_Mixture = tuple[Indices, Array, Array, Array]

_CURVES_AT_ONCE = 600

# As a share of the deviation of w at the maturity.
_EARLIEST_CURVATURE = 1e-8


class Expectation:
    """One order of V: the discounted expectation of its payments and its source.

    `payoffs` are paid in closed form, `amounts` by date through quadrature, and `source` reads the fields `below`.

    All that lies past the end of a span is fitted there once, so the work grows only linearly with the dates.
    """

    def __init__(
        self,
        frame: Frame,
        source: Formula | None,
        below: Sequence[Field] = (),
        payoffs: Sequence[ClosedFormPayoff] = (),
        amounts: Mapping[float, Formula] | None = None,
    ) -> None:
        self._frame, self._law = frame, frame.law
        self._source, self._below, self._payoffs = source, below, payoffs
        self._equations = frame.law.at(np.array(0.0)).discount.size
        self._paid: dict[float, Curves] = {}
        for date, amount in (amounts or {}).items():
            self._paid[date], kinks = amount.fit(frame, np.array([date]), (), frame.accuracy)
            frame.kinks.append((date, kinks))
        frame.kinks.extend((payoff.time, payoff.kinks) for payoff in payoffs)

    def at(self, times: Array) -> Reader:
        return self._reader(times, self._payoffs, self._sums(times, self._carried))

    def at_start(self) -> tuple[Array, Array]:
        """The value and its two derivatives in w, by equation, and what the time quadrature left unresolved."""
        start = np.zeros(1)
        paid = self._reader(start, self._payoffs, ())(np.zeros(1, dtype=np.int64), start[:, None])[..., 0, 0]
        for date, curves in self._paid.items():
            paid += self._seen_from_start(curves, np.array([date]))[..., 0]
        if self._source is None:
            return paid, np.zeros(self._equations)
        accrued, unresolved = integral(partial(self._means, self._source), self._frame)
        return paid + accrued, unresolved

    def _reader(
        self, times: Array, payoffs: Sequence[ClosedFormPayoff], sums: Sequence[tuple[Curves, _Mixture]]
    ) -> Reader:
        now = self._law.at(times)
        outlooks = [(payoff, payoff.outlook(times, now)) for payoff in payoffs if payoff.time > times.min()]

        def read(rows: Indices, points: Array) -> Array:
            out = np.zeros((self._equations, 3, *points.shape))
            for payoff, outlook in outlooks:
                self._frame.deadline.check()
                payoff.add_to(out, rows, points, outlook)
            firsts = np.searchsorted(rows, np.arange(len(times) + 1)) * points.shape[1]
            for curves, mixture in sums:
                self._frame.deadline.check()
                add_smoothed(out.reshape(self._equations, 3, -1), firsts, points.ravel(), curves, mixture)
            return out

        return read

    def _sums(self, times: Array, carried: Mapping[float, Curves]) -> list[tuple[Curves, _Mixture]]:
        """The source up to the end of each time's span, and what is paid at that end or carried back to it."""
        now, dates = self._law.at(times), self._law.dates
        ends = dates[np.minimum(np.searchsorted(dates, times, "right"), len(dates) - 1)][:, None]
        sums = [
            (known[end], self._mixture(now, ends, ends == end, one_curve=True))
            for known in (self._paid, carried)
            for end in np.unique(ends)
            if end in known
        ]
        if self._source:
            shares, weights = gauss_rule(self._frame.inner_points)
            later, rates = graded(times[:, None], ends, shares)
            sums.append((self._fit(self._source, later), self._mixture(now, later, rates * weights)))
        return sums

    @lazy
    def _carried(self) -> dict[float, Curves]:
        """The value, but for the payoffs, just after each date before the maturity."""
        carried: dict[float, Curves] = {}
        if self._source or self._paid:
            for date in self._law.dates[-2:0:-1]:
                carried[date] = self._refitted(np.array([date]), carried)
        return carried

    def _refitted(self, times: Array, carried: Mapping[float, Curves]) -> Curves:
        frame, clock = self._frame, self._law.at(times).clock
        read = self._reader(times, (), self._sums(times, carried))

        def sample(panels: Panels) -> Sample:
            return Sample(read(panels.rows, panels.points())[:, 0], (), frame.accuracy / frame.mass(panels, clock))

        return fitted(sample, frame.panels(times, clock, np.empty((1, 0))))[0]

    def _fit(self, source: Formula, times: Array) -> Curves:
        return source.fit(self._frame, times.ravel(), self._below, self._frame.accuracy / self._law.dates[-1])[0]

    def _mixture(self, now: Moments, later: Array, weights: Array | float, one_curve: bool = False) -> _Mixture:
        then = self._law.at(later)
        spread = deviation(now.clock[:, None], then.clock)
        discounted = np.exp(now.discount[:, None] - then.discount) * np.asarray(weights)[..., None]
        chosen = np.arange(later.size).reshape(later.shape) * (not one_curve)
        return chosen, spread, self._frame.reach(spread) + spread, discounted

    def _means(self, source: Formula, times: Array) -> Array:
        """The discounted source as expected at the start, by equation, derivative and time."""
        batches = np.array_split(times.ravel(), times.size * self._frame.inner_points // _CURVES_AT_ONCE + 1)
        means = np.concatenate([self._seen_from_start(self._fit(source, some), some) for some in batches], axis=-1)
        return means.reshape(self._equations, 3, *times.shape)

    def _seen_from_start(self, curves: Curves, times: Array) -> Array:
        """The discounted mean of curve i at times[i].

        Soon after the start the derivatives divide by a tiny variance. So each curve is taken relative to its middle,
        lest its cut-off ends count, and at the very first instants the curvature, which is all rounding, is left out.
        """
        middles = curves.coefficients[(curves.lows <= 0) & (curves.highs > 0), :, 0]
        relative = curves.coefficients.copy()
        relative[..., 0] -= np.repeat(middles, np.diff(curves.starts), axis=0)
        start = np.zeros(len(times))
        _, spread, _, discounts = mixture = self._mixture(self._law.at(start), times[:, None], 1.0)
        read = self._reader(start, (), [(curves._replace(coefficients=relative), mixture)])
        means = read(np.arange(len(times)), start[:, None])[..., 0]
        means[:, 0] += (middles * discounts[:, 0]).T
        means[:, 2] *= spread[:, 0] > _EARLIEST_CURVATURE * self._law.deviation
        return means
