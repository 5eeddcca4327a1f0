"""The law of the Hull–White short rate, written as a linear Gauss–Markov model.

The numeraire is the bond that pays at a horizon. Under its measure the state z is a Brownian motion with variance ζ(t),
and in its units the bond that pays at T is worth P(0, T)·exp(−H(T)·z − H(T)²·ζ/2), but for a constant factor. H is 0 at
the horizon, and at time 0 z is x.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from core.arrays import Array
from core.cash_flows import ShortRate
from core.errors import Unsupported
from core.formulas.evaluation import integral_of_steps

# The variance holds e^(2aT), which must not overflow when it is squared.
_LARGEST_EXPONENT = 150.0

# Stands for no volatility, so that nothing divides by a variance of 0.
NO_VOLATILITY = 1e-30

# ∫₀¹ B² for a mean reversion y, in falling powers of y. Below 0.5 the formula would lose more digits than this series.
_SQUARE_SERIES = [(2 ** (n + 2) - 2) * (-1) ** n / math.factorial(n + 3) for n in range(15, -1, -1)]


class Instants(NamedTuple):
    """The law at some times: H, ζ, and the integrals from 0 of H dζ and of H² dζ."""

    time: Array
    loading: Array
    variance: Array
    first: Array
    second: Array


class RateSteps(NamedTuple):
    """By step: how z and ∫H dz follow from the step's own normal and from a second, independent one.

    The noise of z is its `deviation` times the first normal turned towards the second, by an angle with this `sine`.
    ∫H dz is the mean `loading` times the move of z, plus the `residual` times the normal at right angles to that.
    """

    deviation: Array
    sine: Array
    loading: Array
    residual: Array


class ShortRateLaw:
    """That of one model. A volatility below `least_volatility` is raised to it."""

    def __init__(self, model: ShortRate, horizon: float, least_volatility: float = NO_VOLATILITY) -> None:
        self.horizon, self._reversion = horizon, model.mean_reversion
        self._forwards = model.forwards
        # H(0), which is minus the duration of the numeraire.
        self.first_loading = -horizon * float(exprel(-self._reversion * horizon))
        knots = [knot for knot in model.volatility.knots if knot < horizon]
        self._starts = np.array([0.0, *knots])
        self._volatilities = np.maximum(model.volatility.intercepts[: len(self._starts)], least_volatility)
        self._integrals = np.zeros((3, len(self._starts)))
        if knots:
            pieces = self._over_piece(np.arange(len(knots)), self._starts[1:], True)
            np.cumsum(pieces, axis=1, out=self._integrals[:, 1:])

    def require_reach(self, time: float) -> None:
        if abs(self._reversion) * time > _LARGEST_EXPONENT:
            most = _LARGEST_EXPONENT / time
            raise Unsupported(f"Over {time:g} years the mean reversion must be within ±{most:.3g}, or bonds overflow.")

    def forward(self, t: Array) -> Array:
        return np.take(self._forwards.intercepts, np.searchsorted(self._forwards.knots, t, side="right"))

    def log_discount(self, t: Array) -> Array:
        """log P(0, t)."""
        return -integral_of_steps(self._forwards, t)

    def loading(self, t: Array) -> Array:
        """H(t), the integral of e^(−as) from the horizon to t."""
        a, ahead = self._reversion, t - self.horizon
        return np.expm1(-a * ahead) * (-math.exp(-a * self.horizon) / a) if abs(a) > 1e-100 else ahead

    def variance(self, t: Array) -> Array:
        piece = np.searchsorted(self._starts[1:], t)
        return self._integrals[0, piece] + self._over_piece(piece, t, False)[0]

    def at(self, t: Array, with_integrals: bool = True) -> Instants:
        """Without its integrals, which only overnight rates and the risk-neutral measure need, those are 0."""
        if not with_integrals:
            return Instants(t, self.loading(t), self.variance(t), *np.zeros((2, len(t))))
        piece = np.searchsorted(self._starts[1:], t)
        integrals = np.take(self._integrals, piece, axis=1) + np.array(self._over_piece(piece, t, True))
        return Instants(t, self.loading(t), *integrals)

    def steps(self, times: Array) -> RateSteps:
        """Between some times, among which are the knots of the volatility."""
        lengths, ends = np.diff(times), times[1:]
        y, decay = self._reversion * lengths, self.decay(ends)
        scale = self._volatilities[np.searchsorted(self._starts[1:], ends)] * np.sqrt(lengths)
        # The sine's square is 1 − tanh(y/2)/(y/2), and this is that over y².
        is_small, square = np.abs(y) < 0.04, y * y
        half = np.where(is_small, 1.0, y / 2)
        ratio = np.where(
            is_small, 1 / 12 - square * (1 / 120 - square * 17 / 20160), (1 - np.tanh(half) / half) / (4 * half**2)
        )
        loading, root = self.loading(ends) - decay * lengths * (1 - ratio * square) / 2, np.sqrt(ratio)
        return RateSteps(scale * np.sqrt(exprel(-2 * y)) / decay, y * root, loading, scale * lengths * root)

    def decay(self, t: Array) -> Array:
        """e^(−at), which is ∂x/∂z."""
        return np.exp(-self._reversion * t)

    def volatility(self, t: Array) -> Array:
        """That of z."""
        return self._volatilities[np.searchsorted(self._starts[1:], t)] / self.decay(t)

    def deflator(self, at: Instants, z: Array) -> Array:
        """What turns currency into units of the numeraire; from z by time and sample."""
        return np.exp(self.log_deflator(at, z))

    def log_deflator(self, at: Instants, z: Array) -> Array:
        level = self.log_discount(at.time) - at.loading**2 * at.variance / 2
        return level[:, None] - at.loading[:, None] * z

    def state(self, at: Instants, z: Array) -> Array:
        """x, from z by time and sample."""
        return self.decay(at.time)[:, None] * (z + (at.loading * at.variance)[:, None])

    def _over_piece(self, piece: NDArray[np.intp], t: Array, with_integrals: bool) -> tuple[Array, ...]:
        """ζ and the integrals from a piece's start to t. They are expanded around t, so that no terms cancel."""
        a, length = self._reversion, t - self._starts[piece]
        y, decay = a * length, self.decay(t)
        scale = self._volatilities[piece] ** 2 * length
        variance = scale * exprel(-2 * y) / decay**2
        if not with_integrals:
            return (variance,)
        loading, first = self.loading(t), scale * length * exprel(-y) ** 2 / (2 * decay)
        is_small = np.abs(y) < 0.5
        large = np.where(is_small, 1.0, y)
        square = np.where(is_small, np.polyval(_SQUARE_SERIES, y), (1 - 2 * exprel(-y) + exprel(-2 * y)) / large**2)
        second = loading * (loading * variance - 2 * first) + scale * length**2 * square
        return variance, loading * variance - first, second
