"""The adjustment on one batch of paths.

Each path sums its own future, which is an unbiased estimate of the adjustment there. The generator is linearised around
a regression of that sum, and read at the sum itself. So the regression's error enters only squared.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates.kernels.paths import RowLengths, accumulate, weigh_sources
from core.engines.rates.parts import Adjoint
from core.engines.rates.sampling.clean import CleanPaths
from core.engines.rates.sampling.generator import OF_THE_CLEAN, GeneratorTapes, PathGenerator
from core.engines.rates.sampling.regression import features_of
from core.engines.rates.setting import Setting
from core.formulas.variables import CLEAN_VOLATILITY, SHORT_RATE
from core.lazy import lazy

# The linearisations that a valuation keeps for its bumps. Most iterations settle on a fit within so many orders.
_MOST_KEPT = 6


class Iterate(NamedTuple):
    """What is still to come on each path: by row and path, and from the start."""

    future: Array
    totals: Array


class _Linearisation(NamedTuple):
    """The adjustment that a fit stands for, and g and its slope there."""

    fit: Array | None
    proxy: Array | None
    rate: Array
    slope: Array


class PathValuation:
    """One problem on one batch. A fit has the regression's coefficients by row and feature.

    A bumped problem is linearised at the same adjustments as its `base`, and each path stays on the base's side of any
    kink. Crossing would add only the regression's residual, whose mean is 0, but one such path would swamp the bump.

    A `control` is by term and row: discounted rates with a mean of 0, which are taken from the generator's.
    Only the first so many paths are `counted` in the weights.
    """

    def __init__(
        self,
        clean: CleanPaths,
        tapes: GeneratorTapes,
        lengths: RowLengths,
        directions: Array,
        base: "PathValuation | None" = None,
    ) -> None:
        self.clean, self._lengths, self._directions = clean, lengths, directions
        self._discount, self.inputs = clean.paths.discount, clean.inputs(tapes.generator.reads)
        self.generator, self._tapes = PathGenerator(tapes, self.inputs), tapes
        self._spread = np.zeros_like(clean.value) if self.generator.spread is None else self.generator.spread
        self.counted = clean.paths.count
        self.control: Array | None = base.control if base else None
        self._base, self._kept = base, dict[int, _Linearisation]()

    @lazy
    def first(self) -> Iterate:
        """Iterate 0, which is what a spread in the discount makes of the clean value."""
        if self.generator.spread is None:
            return Iterate(self._spread, self._spread[0])
        return self.solved(np.zeros_like(self._spread))

    def following(self, iterate: Iterate, fit: Array | None) -> Iterate:
        _, proxy, rate, slope = self._linearised(fit)
        return self.solved(self.controlled(rate if proxy is None else rate + slope * (iterate.future - proxy)))

    def shares(self, iterate: Iterate, fit: Array | None) -> Array:
        """Each term's part in the integral of the generator, linearised at a fit and read at an iterate."""
        proxy, weights = self._linearised(fit).proxy, self.weights()
        rest = weights * (iterate.future if proxy is None else iterate.future - proxy)
        terms = self.generator.by_term(proxy)
        shares = np.array([np.vdot(rate, weights) + np.vdot(slope, rest) for rate, slope in terms])
        return shares - self.control_shares(weights)

    def controlled(self, rates: Array) -> Array:
        """The generator's whole rate less the control."""
        return rates if self.control is None else rates - self.control.sum(axis=0)[:, None] / self._discount

    def control_shares(self, weights: Array) -> Array | float:
        return 0.0 if self.control is None else self.control @ (weights / self._discount).sum(axis=1)

    def newton(self, fit: Array | None) -> tuple[Iterate, Array]:
        """The solution of the problem that is linearised at a fit, and the generator's slope there."""
        _, proxy, rate, slope = self._linearised(fit)
        return self.solved(self.controlled(rate if proxy is None else rate - slope * proxy), slope), slope

    def overshoot(self, fit: Array) -> float:
        """How far g's linearisation at a fit lies above g at the clean value. Its sign is that of any fit's bias."""
        (_, proxy, rate, slope), own = self._linearised(fit), self._linearised(None).rate
        return 0.0 if proxy is None else float(self.integrated(rate - slope * proxy - own).sum())

    def adjoint(self, fit: Array | None, tapes_of: Callable[[Setting], GeneratorTapes]) -> Adjoint:
        """At the solution that a fit stands for or, with none, that of order 1."""
        clean, schedule, (_, proxy, rate, slope) = self.clean, self.clean.paths.schedule, self._linearised(fit)
        rest = 0.0 if proxy is None else self.newton(fit)[0].future - proxy
        weights = self.weights(slope * (proxy is not None))
        in_clean, in_lagged, in_volatility = (weights * each for each in self.generator.slopes_in_clean(proxy))
        by_time, has_volatility = np.zeros_like(clean.by_time), CLEAN_VOLATILITY in self.inputs
        np.add.at(by_time, schedule.now, in_clean + weights * slope)
        np.add.at(by_time, schedule.before, in_lagged)
        # By Euler's theorem the discount factor acts only on the part of g that does not scale with the amounts.
        constant = weights * (rate if proxy is None else rate - proxy * slope)
        constant -= in_volatility * clean.volatility if has_volatility else 0.0
        of_discount = np.bincount(schedule.now, constant.sum(axis=1), len(by_time)) - (by_time * clean.by_time).sum(
            axis=1
        )
        np.subtract.at(by_time, schedule.now, weights * self._spread)

        def integral(setting: Setting) -> Array:
            inputs = dict(clean.inputs(setting.generator.reads))
            if SHORT_RATE in inputs:
                gap = setting.book.law.forward(clean.times) - clean.paths.setting.book.law.forward(clean.times)
                inputs[SHORT_RATE] = inputs[SHORT_RATE] + gap[:, None, None]
            moved, its_slope = PathGenerator(tapes_of(setting), inputs).at(proxy)
            return (weights * (moved + its_slope * rest)).sum(axis=1)

        def in_buckets(by_row: Array, ends: Sequence[float]) -> Array:
            return np.bincount(np.searchsorted(ends, clean.times), by_row, len(ends) + 1).astype(float)

        amounts = clean.amounts(by_time, in_volatility if has_volatility else None)
        return Adjoint(amounts, of_discount, schedule.times, integral, in_buckets)

    def proxy(self, fit: Array) -> Array:
        """What a fit makes of the adjustment."""
        return self._base.proxy(fit) if self._base else (fit[:, None] @ self.features[:, : fit.shape[1]])[:, 0]

    def norm(self, values: Array) -> float:
        """The largest discounted mean size on any row."""
        return float(self.discounted(np.abs(values)).max())

    def discounted(self, values: Array) -> Array:
        """The mean of each row."""
        return (values * self._discount).mean(axis=-1)

    def integrated(self, rates: Array) -> Array:
        """By row: the discounted mean of some rates, over the time that the row stands for."""
        return self.discounted(rates) * self._lengths.whole

    @lazy
    def features(self) -> Array:
        return features_of(self.clean, self._directions)

    def solved(self, sources: Array, slopes: Array | None = None) -> Iterate:
        """The linear problem whose rate is the sources plus the slopes times the adjustment."""
        if self.generator.spread is not None:
            sources, slopes = (
                sources - self._spread * self.clean.value,
                (0.0 if slopes is None else slopes) - self._spread,
            )
        future, totals = np.empty_like(sources), np.empty(sources.shape[1])
        accumulate(future, totals, sources, self._spread if slopes is None else slopes, self._discount, self._lengths)
        return Iterate(future, totals)

    def weights(self, slopes: Array | float = 0.0) -> Array:
        """The derivative of the batch's mean in the source on each path."""
        slopes = slopes - self._spread
        weights = np.empty_like(slopes)
        weigh_sources(weights, slopes, self._lengths)
        weights[:, self.counted :] = 0.0
        return weights * self._discount / self.counted

    @lazy
    def _unmoved(self) -> PathGenerator:
        """In this problem's own state, but at the base's clean value."""
        inputs = (self._base or self).inputs
        return PathGenerator(self._tapes, {**self.inputs, **{k: v for k, v in inputs.items() if k in OF_THE_CLEAN}})

    def _linearised(self, fit: Array | None) -> _Linearisation:
        if id(fit) not in self._kept:
            base = self._base and self._base._linearised(fit)
            proxy = base.proxy if base else None if fit is None else self.proxy(fit)
            rate, slope = self.generator.at(proxy)
            if base and self._base and self._base.clean is not self.clean and self._tapes.has_kinks:
                slope = self._unmoved.at(proxy)[1] if self._tapes.generator.reads & {"r", "x"} else base.slope
            if len(self._kept) == _MOST_KEPT:
                self._kept.popitem()
            self._kept[id(fit)] = _Linearisation(fit, proxy, rate, slope)
        return self._kept[id(fit)]
