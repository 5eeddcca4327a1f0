"""A normal or lognormal factor, written as a function of a Brownian motion w that starts at 0.

    lognormal:  dX = b·X dt + σ·X dW        X = x₀·exp(B − τ/2 + w)     B = ∫b,  τ = ∫σ²
    normal:     dX = (a + b·X) dt + σ dW    X = e^B·(x₀ + A + w)        A = ∫a·e^(−B),  τ = ∫σ²·e^(−2B)

τ is the variance of w. The drift is the one left once theta has changed the measure.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly
from scipy.special import comb

from core.analysis.dates import fixed_dates
from core.analysis.laws import known_law
from core.analysis.measure import without_theta
from core.arrays import Array
from core.engines.analytic.kernels.polynomials import TERMS
from core.engines.analytic.panels import Panels, Sample, between, fitted
from core.errors import InvalidInput, Unsupported
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import Expression, lift, total
from core.formulas.functions import components
from core.formulas.variables import TIME, state
from core.problem import Problem

X = state()

# Row n holds the powers of s in (2s − 1)ⁿ.
_FROM_LEFT_END = np.array([[comb(n, k) * 2.0**k * (-1.0) ** (n - k) for k in range(TERMS)] for n in range(TERMS)])

# One span of the time quadrature sees discounting and growth of at most e to this power.
_SPAN_GROWTH = 3.0

# In deviations.
_LIKELY = 6.0


class GaussianCoefficients(NamedTuple):
    """a, b and σ² of the law, as expressions in t."""

    lognormal: bool
    intercept: Expression
    growth: Expression
    variance: Expression


class Moments(NamedTuple):
    """The law at some times. `discount` is the integrated rate, with a last axis over equations."""

    level: Array
    stretch: Array
    clock: Array
    discount: Array


def loadings(problem: Problem) -> list[Expression]:
    """The factor's diffusion by Brownian motion."""
    return [problem.process.diffusion.entry(0, noise) for noise in range(problem.process.noises)]


def coefficients_of(problem: Problem) -> GaussianCoefficients | None:
    """Those of a one-factor diffusion, or `None` if it is neither normal nor lognormal."""
    process = without_theta(problem).process
    drift, *entries = [components(part)[0] for part in (process.drift, *loadings(problem))]
    law = known_law(X, drift, entries, process.domain)
    if law is None or (law.is_lognormal and process.start[0] <= 0):
        return None
    variance = total([loading * loading for loading in law.loadings])
    return GaussianCoefficients(law.is_lognormal, lift(law.intercept), lift(law.growth), variance)


class GaussianLaw:
    """The normal or lognormal law of the factor over time.

    `dates` run from 0 to the maturity; between two of them everything is smooth in time.

    `deviation` is that of w at the maturity.
    """

    def __init__(self, problem: Problem, coefficients: GaussianCoefficients) -> None:
        self.lognormal, self._start = coefficients.lognormal, problem.process.start[0]
        self.dates = np.array([0.0, *fixed_dates(problem)])
        rates = [coefficients.growth, *(components(equation.discount)[0] for equation in problem.equations)]
        self._exponents = self._integral(lambda t: _values(rates, ["drift"] + ["discount"] * len(rates), t))
        self.dates = self._shortened_spans()
        self._spread = self._integral(lambda t: self._spread_rates(coefficients, t))
        self._require_noise()
        self.deviation = math.sqrt(self.at(self.dates[-1]).clock)
        soon = self.dates[1] / 1000
        # What turns a value and its slope in w into V and Z.
        self.units = np.array([1.0, math.sqrt(self.at(np.array(soon)).clock / soon)])

    def at(self, times: Array) -> Moments:
        exponents, spread = self._exponents(times), self._spread(times)
        stretch, shift, clock = np.exp(exponents[..., 0]), spread[..., 0], spread[..., 1]
        level = stretch * (self._start * np.exp(-clock / 2) if self.lognormal else self._start + shift)
        return Moments(level, stretch, clock, exponents[..., 1:])

    def state(self, level: Array, stretch: Array, w: Array) -> tuple[Array, Array]:
        """X and ∂X/∂w."""
        if self.lognormal:
            x = level * np.exp(w)
            return x, x
        return level + stretch * w, stretch

    def coordinate(self, time: Array | float, x: Array) -> Array:
        """The w at which the factor is x, or minus infinity where it never is."""
        level, stretch, *_ = self.at(np.array(time))
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0) / level) if self.lognormal else (x - level) / stretch

    def across(self, share: Array) -> Array:
        """The factor at a share of the way across all that it is likely to visit."""
        level, stretch, clock, _ = self.at(np.linspace(0, self.dates[-1], 9)[:, None])
        ends, _ = self.state(level, stretch, _LIKELY * np.sqrt(np.abs(clock)) * [-1, 1])
        low, high = ends.min(), ends.max()
        return low * (high / low) ** share if self.lognormal else low + (high - low) * share

    def slopes_at_start(self, figures: Array) -> tuple[float, float]:
        """Delta and gamma, from a value and its two derivatives in w."""
        _, slope, curvature = figures.tolist()
        return (slope / self._start, (curvature - slope) / self._start**2) if self.lognormal else (slope, curvature)

    def errors_at_start(self, errors: Array) -> tuple[float, float]:
        """Those of delta and gamma, from those of the two derivatives in w."""
        slope, curvature = errors.tolist()
        return (slope / self._start, (curvature + slope) / self._start**2) if self.lognormal else (slope, curvature)

    def _spread_rates(self, coefficients: GaussianCoefficients, times: Array) -> Array:
        intercept, variance = _values((coefficients.intercept, coefficients.variance), ("drift", "diffusion"), times)
        shrink = 1.0 if self.lognormal else np.exp(-self._exponents(times)[..., 0])
        return np.array([intercept * shrink, variance * shrink**2])

    def _integral(self, rates: Callable[[Array], Array]) -> PPoly:
        def sample(panels: Panels) -> Sample:
            values, widths = rates(panels.points()), panels.highs - panels.lows
            return Sample(values, (), 1e-15 * np.abs(values).max(axis=(0, 2)) * self.dates[-1] / widths)

        (_, lows, highs, powers), _ = fitted(sample, between(np.zeros(len(self.dates), dtype=np.int64), self.dates))
        powers = powers @ _FROM_LEFT_END / (highs - lows)[:, None, None] ** np.arange(TERMS)
        return PPoly(powers.transpose(2, 0, 1)[::-1], np.append(lows, highs[-1])).antiderivative()

    def _shortened_spans(self) -> Array:
        exponents = self._exponents(self.dates)
        if np.abs(exponents).max() > 250:
            raise Unsupported("its discounting or growth over the maturity is past e^250")
        counts = np.abs(np.diff(exponents, axis=0)).sum(axis=1) // _SPAN_GROWTH + 1
        spans = zip(self.dates, self.dates[1:], counts, strict=False)
        return np.concatenate([[0.0], *(np.linspace(low, high, int(count) + 1)[1:] for low, high, count in spans)])

    def _require_noise(self) -> None:
        level, stretch, clock, _ = self.at(self.dates)
        unit = 1.0 if self.lognormal else np.abs(level / stretch).max()
        if not clock[-1] > (1e-7 * unit) ** 2 or not (np.diff(clock) > 1e-10 * clock[1:]).all():
            raise Unsupported("it needs a volatility that does not vanish")
        if self.lognormal and clock[-1] > 64:
            raise Unsupported("it takes a variance of the logarithm of at most 64")


def _values(roots: Sequence[Expression], fields: Sequence[str], times: Array) -> Array:
    values = np.array(
        [np.broadcast_to(each[..., 0], times.shape) for each in evaluate_all(roots, {TIME: times[..., None]})]
    )
    for field, each in zip(fields, values, strict=False):
        if not np.isfinite(each).all():
            raise InvalidInput(field, f"is not finite at t = {times[~np.isfinite(each)][0]:.6g}")
    return values
