"""Order 0 from any time and state: the discounted payments and coupon along an antithetic pair of paths."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from core.analysis.dates import fixed_dates
from core.analysis.structure import has_jumps
from core.arrays import Array
from core.engines.monte_carlo.faults import require_finite
from core.engines.monte_carlo.formulas.adjoint import gradient_of
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.laws import law_of
from core.engines.monte_carlo.laws.law import Move, Span, within
from core.engines.monte_carlo.noise import Noise
from core.formulas.expression import ZERO, Expression
from core.formulas.variables import TIME, state
from core.problem import Problem

_BOTH_SIDES = np.zeros((2, 1, 1, 1))


class _Amounts:
    """What each equation is paid on one occasion. A rough amount has no gradient along a path."""

    def __init__(self, field: str, amounts: Sequence[Expression], x: Expression, has_slopes: bool) -> None:
        self._field, self._amounts, self._x = field, amounts, x
        self.is_rough = not has_slopes or has_jumps(amounts)
        slopes = [ZERO if self.is_rough else gradient_of(amount, x) for amount in amounts]
        self.tapes = Tape(amounts), Tape([*amounts, *slopes])

    def __call__(self, times: Array, states: Array, with_slopes: bool) -> list[Array]:
        """The amounts, then their gradients if asked for."""
        inputs = {TIME: times, self._x: states}
        figures = self.tapes[with_slopes](inputs)
        if not math.isfinite(sum([amount.sum() for amount in figures[: len(self._amounts)]])):
            require_finite({self._field: self._amounts}, inputs)
        return figures


class _Backwards:
    """The gradient at the start of all that a path is paid, gathered from its end and averaged over sides."""

    def __init__(self, equation: int) -> None:
        self._equation = equation
        self._legs: list[tuple[Move, Array, Array]] = []

    def add(self, move: Move, weight: Array, paid: Array, slope: Array) -> None:
        self._legs.append((move, weight * paid, weight * slope))

    def total(self) -> Array:
        value = gradient = np.zeros(1)
        for move, paid, slope in reversed(self._legs):
            gradient = move.back(self._equation, value + paid, gradient + slope)
            value = move.discounts[self._equation] * (value + paid)
        return gradient.mean(axis=0)


class _Forwards:
    """The same with nothing kept of the path, for exact moves: these only scale each factor's slope."""

    def __init__(self, equation: int) -> None:
        self._equation, self._scale = equation, np.ones(1)
        self._sum: Array | None = None

    def add(self, move: Move, weight: Array, paid: Array, slope: Array) -> None:
        self._scale = move.back(self._equation, paid, self._scale)
        scale, slope, _ = np.broadcast_arrays(self._scale, slope, weight + _BOTH_SIDES)
        share = np.einsum("s...,s...->...", scale, slope)
        share *= weight / 2
        self._sum = share if self._sum is None else self._sum + share

    def total(self) -> Array:
        return np.asarray(self._sum)


class Flows:
    """A sampler of the discounted payments and coupons, which is order 0.

    The coupon of each period between two dates is taken at one random time. Paths `end` with the last that is paid.
    """

    def __init__(self, problem: Problem) -> None:
        self.law, self._equations, self._dimension = law_of(problem), len(problem.equations), problem.process.dimension
        x, by_date = state(self._dimension), [{p.time: p.amount for p in each.payments} for each in problem.equations]
        coupons = [equation.coupon for equation in problem.equations]
        cuts = fixed_dates(problem.linear_part()) if any("t" in coupon.names for coupon in coupons) else []
        has_coupon = set(coupons) != {ZERO}
        self._dates = sorted({0.0, problem.maturity * has_coupon, *cuts}.union(*by_date))
        self.end, self.is_empty = self._dates[-1], len(self._dates) == 1
        self._payments = [
            _Amounts("terminal", [each.get(date, ZERO) for each in by_date], x, self.law.has_slopes)
            for date in self._dates[1:]
        ]
        self._coupon = _Amounts("coupon", coupons, x, self.law.has_slopes) if has_coupon else None
        self._occasions = [*self._payments, *[self._coupon for _ in self._payments if self._coupon]]
        self.is_rough = not self.law.has_slopes or any(each.is_rough for each in self._occasions)

    def sample(self, t: Array, x: Array, noise: Noise, with_slopes: bool) -> Array:
        """What is paid after t, and its gradient if asked for; by equation, twin, component and sample."""
        stops, states = list(self._stops(t, noise)), x[None]
        found = np.zeros((self._equations, len(x), 1 + with_slopes * self._dimension, len(t)))
        if not stops:
            return found
        values, discounts = [_BOTH_SIDES] * self._equations, np.ones(1)
        slopes = [
            (_Forwards if self.law.is_exact else _Backwards)(each) for each in range(self._equations * with_slopes)
        ]
        for span, amounts, weight in stops:
            move = self.law.move(span, states, noise, antithetic=True)
            states, discounts = move.states, discounts * move.discounts
            figures = amounts(span.end, states, with_slopes)
            values = [
                v + weight * discount * paid for v, discount, paid in zip(values, discounts, figures, strict=False)
            ]
            for each, paid, slope in zip(slopes, figures, figures[self._equations :], strict=False):
                each.add(move, weight, paid, slope)
        noise.arrive()
        for equation, value in enumerate(values):
            found[equation, :, :1] = (value[0] + value[1]) / 2
            if with_slopes:
                found[equation, :, 1:] = slopes[equation].total()
        if with_slopes and self.is_rough:
            found[:, :, 1:] = self._rough_slopes(stops, t, x, noise) + self.law.has_slopes * found[:, :, 1:]
        return found

    def steps(self, resolution: int) -> int:
        """The draws along one path."""
        count = sum([self.law.steps(low, high, resolution) for low, high in pairwise(self._dates)])
        return 2 * count if self._coupon else count

    def held(self, resolution: int) -> int:
        """The most numbers that are held at once for one path."""
        trail = 0 if self.law.is_exact else 3 * self._dimension * self.steps(resolution)
        return trail + 2 * len(self._occasions) + max([each.tapes[True].width for each in self._occasions], default=0)

    def work(self, resolution: int, with_slopes: bool) -> float:
        """About how many nanoseconds a pair of paths takes."""
        pairs = [
            self.law.steps(0.0, date, resolution)
            for date, each in zip(self._dates[1:], self._payments, strict=True)
            if each.is_rough
        ]
        steps = self.steps(resolution) + with_slopes * sum(pairs)
        return 2 * (steps * self.law.step_work() + sum([each.tapes[with_slopes].work for each in self._occasions]))

    def _stops(self, t: Array, noise: Noise) -> Iterator[tuple[Span, _Amounts, Array]]:
        """Each stretch of the path, what is paid at its end, and with what weight."""
        rest = Span(np.minimum(t, self.end), np.full_like(t, self.end), 0.0, self.end)
        earliest, latest = t.min(), t.max()
        for (low, high), payment in zip(pairwise(self._dates), self._payments, strict=True):
            if high <= earliest:
                continue
            span = within(rest, low, high)
            if self._coupon:
                length = span.end - span.start
                middle = span.start + length * noise.uniform(len(t))
                yield span._replace(end=middle), self._coupon, length
                span = span._replace(start=middle)
            yield span, payment, np.ones(1) if latest < high else (t < high).astype(float)

    def _rough_slopes(self, stops: list[tuple[Span, _Amounts, Array]], t: Array, x: Array, noise: Noise) -> Array:
        slopes = np.zeros((self._equations, *x.shape))
        for span, amounts, weight in stops:
            if amounts.is_rough:
                pair = self.law.gradient_pair(
                    Span(np.minimum(t, span.end), span.end, 0.0, span.latest), x, noise, is_rough=True
                )
                for slope, discount, amount in zip(
                    slopes, pair.discounts, amounts(span.end, pair.states, False), strict=True
                ):
                    paid = discount * amount
                    slope += weight * (paid[0] - paid[-1]) * pair.weight
        return slopes
