"""Paths moved to later times, and the ways in which values come back along them and weights go forward."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.laws.law import ANTITHETIC, GradientPair, Law, Move, Span
from core.engines.monte_carlo.noise import Noise


class Pairing(NamedTuple):
    """Whether paths go in pairs to measure a gradient, and whether that is of a function that may jump.

    With a `scaling`, the two start above and below by so much of the state per root of a year. The gradient is then
    right only in the sum x·∇v, but its noise does not grow with the number of factors, as a Bismut weight's does.
    """

    is_paired: bool = False
    is_rough: bool = False
    scaling: float = 0.0


SINGLE = Pairing()


class Transition(Protocol):
    """Paths that end in `states`, by twin, factor and sample."""

    @property
    def states(self) -> Array: ...

    @property
    def gamma_weight(self) -> Callable[[], Array] | None:
        """That of a `Move`."""

    def pulled_back(self, rates: Array, owners: Sequence[int], with_slopes: bool) -> Array:
        """From an estimate's rates at the ends, to their discounted value and any gradient at the starts."""

    def pushed(self, on_value: Array, on_gradient: Array | None) -> Array:
        """The adjoint of that for one equation: from weights at the starts to those of the values at the ends."""


class _Single(NamedTuple):
    """One path from each start. A gradient comes back along it by the chain rule."""

    move: Move
    length: Array | float

    @property
    def states(self) -> Array:
        return self.move.states[0]

    @property
    def gamma_weight(self) -> Callable[[], Array] | None:
        return self.move.gamma_weight

    def pulled_back(self, rates: Array, owners: Sequence[int], with_slopes: bool) -> Array:
        rates *= self.length
        for row, owner in enumerate(owners):
            value, gradient = rates[:, row, None, :, :1], rates[:, row, None, :, 1:]
            if with_slopes:
                gradient[:] = self.move.back(owner, value, gradient)
            value *= self.move.discounts[owner]
        return rates

    def pushed(self, on_value: Array, on_gradient: Array | None) -> Array:
        return on_value * (self.move.discounts[0, 0] * self.length)


class _Paired(NamedTuple):
    """Two paths from each start, whose difference gives the gradient. So the twins double."""

    pair: GradientPair
    length: Array | float
    gamma_weight: None = None

    @property
    def states(self) -> Array:
        return self.pair.states.reshape(-1, *self.pair.states.shape[2:])

    def pulled_back(self, rates: Array, owners: Sequence[int], with_slopes: bool) -> Array:
        sides = rates.reshape(*rates.shape[:2], 2, -1, *rates.shape[3:]) * (self.pair.discounts[owners] * self.length)
        value = sides.mean(axis=2)
        if not with_slopes:
            return value
        return np.concatenate([value, (sides[:, :, 0] - sides[:, :, 1]) * self.pair.weight], axis=-2)

    def pushed(self, on_value: Array, on_gradient: Array | None) -> Array:
        tilt = 0.0 if on_gradient is None else (on_gradient * self.pair.weight).sum(axis=-2, keepdims=True)
        sides = np.stack([on_value / 2 + tilt, on_value / 2 - tilt], axis=-4) * (self.pair.discounts[0] * self.length)
        return sides.reshape(*sides.shape[:-4], -1, *sides.shape[-2:])


def transition(law: Law, span: Span, length: Array | float, x: Array, noise: Noise, pairing: Pairing) -> Transition:
    """Over a span whose end stands for so long a time."""
    if not pairing.is_paired:
        moved: Transition = _Single(law.move(span, x[None], noise, antithetic=False), length)
    elif pairing.scaling:
        gap = pairing.scaling * np.sqrt(span.end - span.start)
        states, discounts, *_ = law.move(span, x * (1 + ANTITHETIC * gap), noise, antithetic=False)
        moved = _Paired(GradientPair(states, discounts, np.where(gap > 0, 0.5 / gap / x.shape[-2], 0.0) / x), length)
    else:
        moved = _Paired(law.gradient_pair(span, x, noise, pairing.is_rough), length)
    noise.arrive()
    return moved
