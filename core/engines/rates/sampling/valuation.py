"""The adjustment on one batch of paths.

Each path sums its own future, which is an unbiased estimate of the adjustment there. The generator is linearised around
a regression of that sum, and read at the sum itself. So the regression's error enters only squared.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates.generator import BoundGenerator
from core.engines.rates.kernels.paths import accumulate
from core.engines.rates.parts import Adjoint
from core.engines.rates.sampling.paths import RatePaths
from core.engines.rates.sampling.regression import TYPICAL, features_of
from core.engines.rates.setting import Setting
from core.lazy import lazy


class Iterate(NamedTuple):
    """What is still to come on each path, by row and path; and its mean at the start."""

    future: Array
    value: float


class PathValuation:
    """One problem on one batch, whose rows stand for cells of the given `lengths`.

    A fit has the regression's coefficients by row and feature.
    """

    def __init__(self, paths: RatePaths, lengths: Array) -> None:
        self._paths, self._lengths, self._clean = paths, lengths, paths.clean[0]
        self.generator = self._bound(paths.setting)
        self._spread = np.zeros_like(self._clean) if self.generator.spread is None else self.generator.spread

    @lazy
    def first(self) -> Iterate:
        """Iterate 0, which is what a spread in the discount makes of the clean value."""
        if self.generator.spread is None:
            return Iterate(self._spread, 0.0)
        return self._solved(np.zeros_like(self._clean))

    def iterates(self, fits: Sequence[Array | None]) -> Iterator[Iterate]:
        """Those of Picard's iteration from iterate 0, which has the first fit."""
        yield (iterate := self.first)
        for fit in fits:
            yield (iterate := self.following(iterate, fit))

    def following(self, iterate: Iterate, fit: Array | None) -> Iterate:
        proxy = self.proxy(fit)
        whole, in_value = self.generator.at(proxy, 2)
        return self._solved(whole[0] if proxy is None else whole[0] + in_value[1] * (iterate.future - proxy))

    def second_order(self, first: Iterate) -> float:
        """That of the series."""
        return self._solved(self.generator.at(None, 2).in_value[1] * first.future).value

    def shares(self, iterate: Iterate, fit: Array | None, is_second_order: bool = False) -> Array:
        """Each term's part in the iterate that follows one or, after iterate 1, in the series to order 2."""
        proxy = None if is_second_order else self.proxy(fit)
        whole, in_value = self.generator.at(proxy, 2, by_term=True)
        rest = iterate.future if proxy is None else iterate.future - proxy
        weights = self._weights(-self._spread)
        return np.tensordot(whole[:, 0], weights) + np.tensordot(in_value[:, 1], weights * rest)

    def newton(self, fit: Array | None) -> tuple[Iterate, Array]:
        """The solution of the problem that is linearised at a fit, and the generator's slope there."""
        proxy = self.proxy(fit)
        whole, in_value = self.generator.at(proxy, 2)
        return self._solved(whole[0] if proxy is None else whole[0] - in_value[1] * proxy, in_value[1]), in_value[1]

    def adjoint(self, fit: Array | None) -> Adjoint:
        """At the solution that a fit stands for or, with none, that of order 1."""
        proxy, times = self.proxy(fit), self._paths.at.time
        whole, in_value = self.generator.at(proxy, 2)
        rest = 0.0 if proxy is None else self.newton(fit)[0].future - proxy
        weights = self._weights(in_value[1] * (proxy is not None) - self._spread)
        # By Euler's theorem the discount factor acts only on the part of g that does not scale with the amounts.
        constant = whole[0] - self._clean * whole[1] - (0.0 if proxy is None else proxy * in_value[1])

        def integral(setting: Setting) -> Array:
            found = (self.generator if setting is self._paths.setting else self._bound(setting)).at(proxy, 2)
            return (weights * (found.whole[0] + found.in_value[1] * rest)).sum(axis=1)

        def in_buckets(by_row: Array, ends: Sequence[float]) -> Array:
            return np.bincount(np.searchsorted(ends, times), by_row, len(ends) + 1).astype(float)

        by_flow = self._paths.by_flow(weights * (whole[1] - self._spread))
        return Adjoint(by_flow, (weights * constant).sum(axis=1), times, integral, in_buckets)

    def proxy(self, fit: Array | None) -> Array | None:
        return None if fit is None else (fit[:, None] @ self.features[:, : fit.shape[1]])[:, 0]

    def norm(self, values: Array) -> float:
        """The largest discounted mean size on any row."""
        return float((np.abs(values) * self._paths.discount).mean(axis=1).max())

    def exposure_weighted(self, by_sample: Array) -> Array:
        """By row: the discounted mean of something times the clean value's typical size, over the row's cell."""
        return (by_sample * self.features[:, TYPICAL] * self._paths.discount).mean(axis=1) * self._lengths

    @lazy
    def features(self) -> Array:
        return features_of(self._paths)

    def _bound(self, setting: Setting) -> BoundGenerator:
        paths = self._paths
        return BoundGenerator(setting.generator, setting.inputs(paths.at, paths.z, paths.hazards), self._clean)

    def _solved(self, sources: Array, slopes: Array | None = None) -> Iterate:
        if self.generator.spread is not None:
            sources, slopes = sources - self._spread * self._clean, (0.0 if slopes is None else slopes) - self._spread
        future, totals = np.empty_like(sources), np.empty(sources.shape[1])
        accumulate(
            future, totals, sources, self._spread if slopes is None else slopes, self._paths.discount, self._lengths
        )
        return Iterate(future, float(totals.mean()))

    def _weights(self, slopes: Array) -> Array:
        """The derivative of the batch's mean in the source on each path."""
        lengths = self._lengths[:, None]
        weights = lengths / (1 - lengths / 2 * slopes)
        weights[1:] *= np.cumprod(1 + slopes * weights, axis=0)[:-1]
        return weights * self._paths.discount / slopes.shape[1]
