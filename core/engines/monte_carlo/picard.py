"""The recursion of §6 by multilevel Picard sampling.

    U₀ = one sample of order 0
    Uₗ = the mean of four independent Uₗ₋₁, plus Δₗ
    Δ₁ = ∫ discounted g(U₀) ds
    Δₗ = ∫ discounted [g(Uₗ₋₁) − the mean of g over the four Uₗ₋₂ inside that Uₗ₋₁] ds

Each integral is taken at one random time. The levels telescope, E[Uₗ] = E[U₀] + Σ E[Δₖ], and each adds both one
iterate and four times the inner samples. The two sides of Δₗ share their paths, so that its variance falls faster than
its cost rises.
"""

import numpy as np

from core.analysis.dates import amounts, fixed_dates
from core.analysis.structure import has_jumps, has_kinks, is_linear
from core.arrays import Array
from core.engines.monte_carlo.clock import Clock
from core.engines.monte_carlo.flows import Flows
from core.engines.monte_carlo.generator import Generator, Rates, SlopedGenerator
from core.engines.monte_carlo.laws.law import Span
from core.engines.monte_carlo.noise import STRATA, STRATUM_WEIGHTS, Noise
from core.formulas.variables import SOLUTION_NAMES
from core.problem import Problem

PARTS = 4

# The numbers in one array, enough to hide the cost of a call; and how many such arrays a path may hold on to.
_ARRAY_SIZE = 2**17
_ARRAYS_HELD = 12


class MultilevelPicard:
    """The multilevel Picard estimator.

    Samples from times t[sample] and states x[twin, factor, sample]. `generator` has the layout of the results.

    `is_rough` means that a sample may be discontinuous in its start. Gradients then come from pairs, as they do where
    the generator reads one. Otherwise the estimates may be `chained`: they carry gradients along their own paths.
    """

    def __init__(self, problem: Problem, is_rough: bool = False, may_chain: bool = False) -> None:
        rates = [equation.generator for equation in problem.equations]
        names = frozenset().union(*[rate.names for rate in rates])
        self.flows = Flows(problem)
        self._clean = [Flows(problem.clean_part())] if problem.clean_measure and "clean" in names else []
        self._dimension, self._equations, self._is_linear = problem.process.dimension, len(rates), is_linear(problem)
        self._clock, self._maturity = Clock([0.0, *fixed_dates(problem)]), problem.maturity
        self._forks = bool(names & {"z", "gradient"})
        paid = amounts(problem) + [equation.coupon for equation in problem.equations]
        is_rough = is_rough or self.flows.is_rough or has_jumps(rates, SOLUTION_NAMES | {"x", "clean"})
        self.is_rough = is_rough or (self._forks and has_kinks([*paid, *rates]))
        self.is_chained = may_chain and not (self.is_rough or self._forks)
        self._has_slopes = self._forks or self.is_chained
        self._generator = (SlopedGenerator if self.is_chained else Generator)(problem, rates, range(len(rates)))
        laws = [each.law for each in (self.flows, *self._clean)]
        self.is_exact = all(law.is_exact and (law.has_bismut_weight or not self.is_rough) for law in laws)

    def order_zero(self, start: Array, noise: Noise, count: int, direction: Array, with_slopes: bool) -> Array:
        """So many samples of U₀ from time 0, each the mean over the strata along a direction of the Brownian motion."""
        noise.stratify(direction, self._maturity, count)
        paths = self.flows.sample(np.zeros(STRATA * count), repeated(start, STRATA * count), noise, with_slopes)
        return np.einsum("...sn,s->...n", paths.reshape(*paths.shape[:-1], STRATA, count), STRATUM_WEIGHTS)[None]

    def correction(self, level: int, start: Array, noise: Noise, count: int, rates: Rates, with_slopes: bool) -> Array:
        """So many samples of Δ from time 0, each the mean over a few evenly spaced times."""
        size = group_size(level)
        noise.space_out(size, count)
        found = self._increment(level, np.zeros(size * count), repeated(start, size * count), noise, rates, with_slopes)
        return found.reshape(*found.shape[:-1], size, count).mean(axis=-2)

    def _increment(self, level: int, t: Array, x: Array, noise: Noise, rates: Rates, with_slopes: bool) -> Array:
        """Δ of a level from 1, for the iterates from 1, with the rates of any generator."""
        times, length = self._clock.later(t, noise, level, favours_early=with_slopes and self.is_rough)
        span, law = Span(t, times, 0.0, self._maturity), self.flows.law
        if with_slopes and not self.is_chained:
            pair = law.gradient_pair(span, x, noise, self.is_rough)
            gap = self.gap(level - 1, times, pair.states.reshape(-1, *x.shape[1:]), noise, rates)
            gap = gap.reshape(*gap.shape[:2], 2, len(x), 1, len(t)) * (pair.discounts[rates.owners] * length)
            return np.concatenate([gap.mean(axis=2), (gap[:, :, 0] - gap[:, :, 1]) * pair.weight], axis=-2)
        move = law.move(span, x[None], noise, antithetic=False)
        gap = self.gap(level - 1, times, move.states[0], noise, rates) * length
        for row, owner in enumerate(rates.owners):
            value, gradient = gap[:, row, None, :, :1], gap[:, row, None, :, 1:]
            if with_slopes:
                gradient[:] = move.back(owner, value, gradient)
            value *= move.discounts[owner]
        return gap

    def batch_size(self, level: int, resolution: int) -> int:
        """How many samples of a level to draw at once."""
        twins = 2 ** (level + (self._forks and level > 1))
        return max(1, self._room(0, resolution) // (twins * group_size(level)))

    def work(self, level: int, resolution: int) -> float:
        """About how many nanoseconds a sample of a level takes."""
        if level == 0:
            return STRATA * self.flows.work(resolution, with_slopes=True)
        move = self.flows.law.steps(0.0, self._maturity, resolution) * self.flows.law.step_work() + 40
        estimate = sum([each.work(resolution, self._has_slopes) for each in (self.flows, *self._clean)])
        for _ in range(level - 1):
            estimate = PARTS * estimate + (1 + self._forks) * (move + estimate)
        return 2 * group_size(level) * (move + estimate)

    def _room(self, level: int, resolution: int) -> int:
        """How many starts fit in one array, with the twins that the levels below will add."""
        footprint = max(self._dimension * self._equations, self.flows.held(resolution) // _ARRAYS_HELD, 2)
        return _ARRAY_SIZE // (footprint * (2**level if self._forks else 1))

    def gap(self, level: int, t: Array, x: Array, noise: Noise, generator: Rates) -> Array:
        """What a level adds to the rates."""
        if level == 0:
            return generator(t, x, self._estimate(0, t, x, noise))
        parts = self.parts(level - 1, t, x, noise)
        fine = generator(t, x, self._joined(level, parts, t, x, noise))
        return fine - with_iterates(generator(t, x, parts).mean(axis=0), len(fine))

    def _estimate(self, level: int, t: Array, x: Array, noise: Noise) -> Array:
        if level:
            return self._joined(level, self.parts(level - 1, t, x, noise), t, x, noise)
        samples = [each.sample(t, x, noise, self._has_slopes) for each in (self.flows, *self._clean)]
        return (np.concatenate(samples) if self._clean else samples[0])[None]

    def parts(self, level: int, t: Array, x: Array, noise: Noise) -> Array:
        """Four independent U of a level, along a new first axis."""
        if PARTS * len(x) * len(t) > self._room(level, noise.finest):
            return np.stack([self._estimate(level, t, x, noise) for _ in range(PARTS)])
        together = self._estimate(level, np.tile(t, PARTS), np.tile(x, PARTS), noise)
        return np.moveaxis(together.reshape(*together.shape[:-1], PARTS, len(t)), -2, 0)

    def _joined(self, level: int, parts: Array, t: Array, x: Array, noise: Noise) -> Array:
        if self._is_linear:
            return parts.mean(axis=0)
        estimate = with_iterates(parts.mean(axis=0), level + 1)
        estimate[1:, : self._equations] += self._increment(level, t, x, noise, self._generator, self._has_slopes)
        return estimate


def group_size(level: int) -> int:
    """How many starts make one sample from time 0. Deep levels need few samples, and cannot afford groups."""
    return (STRATA, 4, 2, 1)[min(level, 3)]


def repeated(start: Array, count: int) -> Array:
    """One state as the start of so many samples."""
    return np.broadcast_to(start[None, :, None], (1, len(start), count))


def with_iterates(estimate: Array, count: int) -> Array:
    """The first so many iterates, of which the last one held stands for all later ones."""
    return estimate.take(range(count), axis=0, mode="clip")
