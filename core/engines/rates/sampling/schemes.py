"""The orders on one batch of paths: Picard's increments, Newton's steps, or the terms of the series."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates.sampling.valuation import Iterate, PathValuation

# Order 5 would need the fourth derivative of a kink, which on paths is noise.
HIGHEST_SERIES_ORDER = 4

# The step in ε over which the generator's bends are differenced. Its bias falls with the square, and its noise grows.
_STEP = 0.5

# From an adjustment to g and its slope there, each by term or as one sum.
_Linearisation = Callable[[Array | None], Sequence[Sequence[Array]]]


class Iteration(NamedTuple):
    """Picard's or Newton's. `fits` has, for each order from 1, the regression of the iterate before."""

    is_newton: bool
    fits: Sequence[Array | None]

    def following(self, valuation: PathValuation, iterate: Iterate, fit: Array | None) -> Iterate:
        return valuation.newton(fit)[0] if self.is_newton else valuation.following(iterate, fit)

    def orders(self, valuation: PathValuation) -> list[Iterate]:
        """The iterates from 0."""
        iterates = [valuation.first]
        for fit in self.fits:
            iterates.append(self.following(valuation, iterates[-1], fit))
        return iterates

    def shares(self, valuation: PathValuation, iterates: Sequence[Iterate]) -> Array:
        """Each term's part in the last iterate. Newton's slopes act on that iterate, and Picard's on the one before."""
        if not self.fits:
            return 0 * valuation.shares(iterates[0], None)
        return valuation.shares(iterates[-1 if self.is_newton else -2], self.fits[-1])


class TaylorSeries(NamedTuple):
    """That in ε to an `order` above 1, with no spread in the discount. `fits` are those of Picard's iterates 1 and 2.

    Each term's source is the slope at the clean value times the term before. From order 3 on it also has what g gains
    beyond that line, which is differenced in ε, since a kink has no second derivative on a path.
    """

    order: int
    fits: Sequence[Array | None]
    step: float = _STEP

    def orders(self, valuation: PathValuation) -> list[Iterate]:
        """The partial sums from 0."""
        sums = [valuation.first]
        for order in range(1, self.order + 1):
            (source,) = self._sources(valuation, lambda at: [valuation.generator.at(at)], sums[:order])
            term = valuation.solved(valuation.controlled(source) if order == 1 else source)
            sums.append(Iterate(sums[-1].future + term.future, sums[-1].totals + term.totals))
        return sums

    def shares(self, valuation: PathValuation, sums: Sequence[Iterate]) -> Array:
        sources = [self._sources(valuation, valuation.generator.by_term, sums[:k]) for k in range(1, self.order + 1)]
        weights = valuation.weights()
        return np.tensordot(np.sum(sources, axis=0), weights) - valuation.control_shares(weights)

    def _sources(self, valuation: PathValuation, linearised: _Linearisation, sums: Sequence[Iterate]) -> Array:
        """Those of the term that follows some sums, by term of the generator, row and path."""
        (rates, slopes), power = np.array(linearised(None)).swapaxes(0, 1), len(sums) - 1
        if not power:
            return rates
        terms = np.diff([each.future for each in sums], axis=0)
        sources = slopes * terms[-1]
        if power == 1:
            return sources
        proxies = np.diff(
            [valuation.proxy(fit) for fit in self.fits[: power - 1] if fit is not None], axis=0, prepend=0.0
        )
        for epsilon in (self.step, -self.step):
            powers = epsilon ** np.arange(1, power)
            proxy, future = np.tensordot(powers, proxies, 1), np.tensordot(powers, terms[:-1], 1)
            moved, its_slopes = np.array(linearised(proxy)).swapaxes(0, 1)
            sources += (moved + its_slopes * (future - proxy) - rates - slopes * future) / (2 * epsilon**power)
        return sources
