"""Merton's jumps, laid over any law of the diffusion."""

import numpy as np
from scipy.special import ndtri

from core.analysis.dates import time_knots
from core.analysis.laws import at_times
from core.arrays import Array
from core.engines.monte_carlo.kernels.sobol import fill_poisson
from core.engines.monte_carlo.laws.law import GradientPair, Law, Move, Span
from core.engines.monte_carlo.noise import Noise
from core.problem import Jumps

# Paths that look into the tails get so many more jumps, or they would miss a rare crash.
_PROBING_JUMPS = 0.05


class JumpingLaw:
    """A law whose first factor also jumps.

    That factor is lognormal and drives nothing else, so a span's jumps may all be taken at its start.
    """

    def __init__(self, diffusion: Law, jumps: Jumps, maturity: float) -> None:
        self._law, self._jumps = diffusion, jumps
        self.is_exact, self.has_slopes = diffusion.is_exact, diffusion.has_slopes
        self.has_bismut_weight = diffusion.has_bismut_weight
        self._knots = np.array([0.0, *time_knots([jumps.pace], maturity), maturity])
        paces = at_times(jumps.pace, ((self._knots[1:] + self._knots[:-1]) / 2).tolist())
        self._expected = jumps.intensity * np.append(0.0, np.cumsum(np.diff(self._knots) * paces))

    def move(self, span: Span, x: Array, noise: Noise, antithetic: bool) -> Move:
        factors = self._factors(span, x.shape[-2], noise)
        states, discounts, back, weight = self._law.move(span, x * factors, noise, antithetic)

        def through_jumps(equation: int, value: Array, gradient: Array) -> Array:
            return back(equation, value, gradient) * factors

        return Move(states, discounts, through_jumps, weight and (lambda: weight() * factors))

    def gradient_pair(self, span: Span, x: Array, noise: Noise, is_rough: bool) -> GradientPair:
        factors = self._factors(span, x.shape[-2], noise)
        pair = self._law.gradient_pair(span, x * factors, noise, is_rough)
        return pair._replace(weight=pair.weight * factors)

    def steps(self, earliest: float, latest: float, resolution: int) -> int:
        return self._law.steps(earliest, latest, resolution)

    def step_work(self) -> float:
        return self._law.step_work() + 80 + 2 * self._expected[-1].item()

    def _factors(self, span: Span, dimension: int, noise: Noise) -> Array:
        """What the jumps multiply each factor by, by factor and sample."""
        start, end = (np.interp(times, self._knots, self._expected) for times in (span.start, span.end))
        means = end - start + _PROBING_JUMPS * (noise.stretch > 1)
        counts, factors = np.empty(len(means)), np.ones((dimension, len(means)))
        fill_poisson(counts, means, noise.uniform(len(means)))
        sizes = self._jumps.volatility * np.sqrt(counts) * ndtri(noise.uniform(len(means)))
        factors[0] = np.exp(self._jumps.mean * counts + noise.stretch * sizes)
        return factors
