"""The recursion of §6 by multilevel Picard sampling.

    U₀ = one sample of order 0
    Uₗ = the mean of four independent Uₗ₋₁, plus Δₗ
    Δ₁ = ∫ discounted g(U₀) ds
    Δₗ = ∫ discounted [g(Uₗ₋₁) − the mean of g over the four Uₗ₋₂ inside that Uₗ₋₁] ds

Each integral is taken at one random time. The levels telescope, E[Uₗ] = E[U₀] + Σ E[Δₖ], and each adds both one
iterate and four times the inner samples. The two sides of Δₗ share their paths, so that its variance falls faster than
its cost rises.

The known part of order 0 is never sampled. It is left out of the estimates, and added in closed form where g reads
them. If all of order 0 is known, Δ₁ is order 1 and has no inner paths.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.analysis.closed_form import closed_form
from core.analysis.dates import amounts, fixed_dates
from core.analysis.scales import typical_moves
from core.analysis.structure import has_jumps, has_kinks, is_linear
from core.arrays import Array, power_of_two
from core.deadline import Deadline
from core.engines.monte_carlo.clock import EARLIEST, EVEN, Clock
from core.engines.monte_carlo.flows import Flows
from core.engines.monte_carlo.generator import Generator, Rates, SlopedGenerator
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.laws.law import Span
from core.engines.monte_carlo.noise import Directions, Noise
from core.engines.monte_carlo.start import leading_directions, repeated
from core.engines.monte_carlo.transitions import SINGLE, Pairing, Transition, transition
from core.formulas.expression import Expression, variable
from core.formulas.functions import reduced, substituted
from core.formulas.variables import SOLUTION_NAMES, gradient, state
from core.lazy import lazy
from core.problem import Problem

PARTS = 4

# The numbers in one array, enough to hide the cost of a call; and how many such arrays a path may hold on to.
_ARRAY_SIZE = 2**17
_ARRAYS_HELD = 12

# A scaled pair's distance from the middle, in standard deviations. It biases the orders from 2 by a part in a thousand.
_SCALING_GAP = 0.08

# Enough to know a mean slope to a few per cent.
_PILOT_PATHS = 512


class Estimates(NamedTuple):
    """U of a level at some times and states, and its `parts` of the level below along a new first axis, if any.

    Both include the `known` part, which is also given by itself.
    """

    t: Array
    x: Array
    whole: Array
    parts: Array | None
    known: Array | None = None

    def gap(self, rates: Rates) -> Array:
        """What the level adds to the rates."""
        fine = rates(self.t, self.x, self.whole)
        if self.parts is None:
            return fine
        return fine - with_iterates(rates(self.t, self.x, self.parts).mean(axis=0), len(fine))


class Increment(NamedTuple):
    """The paths and the inner estimates of one sample of Δ, from which that of any rates follows."""

    moved: Transition
    inner: Estimates

    def of(self, rates: Rates, with_slopes: bool, control: Array | None = None) -> Array:
        """For the iterates from 1; less the known part times any `control` slopes, which are by rate and sample."""
        gap = self.inner.gap(rates)
        if control is not None and self.inner.known is not None:
            gap -= control[:, None, None] * self.inner.known[:, :1, :, : gap.shape[-2]]
        return self.moved.pulled_back(gap, rates.owners, with_slopes)


class MultilevelPicard:
    """The multilevel Picard estimator.

    Samples from times t[sample] and states x[twin, factor, sample]. `generator` has the layout of the results.

    A sample `may_jump` if it is discontinuous in its start, and then `is_rough`; so is one whose gradient comes from a
    function with kinks. Gradients of rough samples come from pairs, as they do where the generator reads one, or rates
    that are `also_read` do. Otherwise the estimates may be `chained`: they carry gradients along their own paths.
    `pairing` says which of the two it is.

    It takes its leading directions from an estimator that it is `like`, so that the two can share random numbers.
    """

    def __init__(
        self,
        problem: Problem,
        like: "MultilevelPicard | None" = None,
        is_rough: bool = False,
        may_chain: bool = False,
        also_read: Sequence[Expression] = (),
    ) -> None:
        rates = [equation.generator for equation in problem.equations]
        names = frozenset().union(*[rate.names for rate in rates])
        extra = frozenset().union(*[rate.names for rate in also_read])
        linear = [problem, problem.clean_part()] if problem.clean_measure and "clean" in names | extra else [problem]
        self.flows, *self._clean = [Flows(each.unknown_part()) for each in linear]
        self.known = [form for form in map(closed_form, linear) if form]
        self._dimension, self._equations, self._is_linear = problem.process.dimension, len(rates), is_linear(problem)
        self._start = problem.process.start
        self._clock, self._maturity = Clock([0.0, *fixed_dates(problem)]), problem.maturity
        paid = amounts(problem.unknown_part()) + [equation.coupon for equation in problem.equations]
        is_rough = is_rough or self.flows.is_rough or has_jumps(rates, SOLUTION_NAMES | {"x", "clean"})
        self._forks = bool(names & {"z", "gradient"}) or ("gradient" in extra and is_rough)
        self.may_jump = is_rough or (self._forks and has_kinks(paid))
        self.is_rough = self.may_jump or (self._forks and has_kinks(rates))
        self.is_chained = (may_chain or "gradient" in extra) and not (self.is_rough or self._forks)
        self._has_slopes = self._forks or self.is_chained
        self.pairing = SINGLE if self.is_chained else Pairing(True, self.is_rough)
        self._inner_pairing = self._last_pairing = self.pairing if self._forks else SINGLE
        if self._forks and not self.may_jump and self.flows.law.is_exact and _reads_only_the_hedge(problem):
            volatility = np.mean(typical_moves(problem, 1.0) / problem.process.start).item()
            # Only for Δ₁, which has no inner increments: differences of differences would be noisier than the weight.
            self._last_pairing = Pairing(True, scaling=_SCALING_GAP * min(volatility, problem.maturity**-0.5))
        self._generator = (SlopedGenerator if self.is_chained else Generator)(problem, rates, range(len(rates)))
        laws = [each.law for each in (self.flows, *self._clean)]
        self.is_exact = all(law.is_exact and (law.has_bismut_weight or not self.is_rough) for law in laws)
        self.directions: tuple[Directions, Directions] = (
            like.directions if like else leading_directions(problem, self.flows, self.known[:1])
        )

    def order_zero(self, x: Array, noise: Noise, with_slopes: bool) -> Array:
        """U₀ from time 0."""
        start = np.zeros(x.shape[-1])
        if not self.flows.is_empty:
            noise.aim(self.directions[0], start, start + self.flows.end)
        return self.flows.sample(start, x, noise, with_slopes)[None]

    def later(
        self, level: int, t: Array, noise: Noise, pairing: Pairing, earliness: float = EVEN
    ) -> tuple[Span, Array]:
        """The span to a random time for Δ of a level, and the length of time that its end stands for."""
        times, length = self._clock.later(t, noise, level, EARLIEST if pairing.is_rough else earliness)
        return Span(t, times, 0.0, self._maturity), length

    def moved(self, span: Span, length: Array | float, x: Array, noise: Noise, pairing: Pairing) -> Transition:
        noise.aim(self.directions[1], span.start, span.end)
        return transition(self.flows.law, span, length, x, noise, pairing)

    def increment(
        self, level: int, t: Array, x: Array, noise: Noise, pairing: Pairing, earliness: float = EVEN
    ) -> Increment:
        """For Δ of a level from 1."""
        span, length = self.later(level, t, noise, pairing, earliness)
        moved = self.moved(span, length, x, noise, pairing)
        return Increment(moved, self.estimates(level - 1, span.end, moved.states, noise))

    @lazy
    def pilot(self) -> Increment:
        """A few samples of Δ₁ from the start, on a stream of their own that no seed changes."""
        count = power_of_two(min(_PILOT_PATHS, max(self.batch_size(1, 0), REPLICATES)))
        noise = Noise((0,), range(count), Deadline())
        return self.increment(1, np.zeros(count), repeated(self._start, count), noise, SINGLE)

    def estimates(self, level: int, t: Array, x: Array, noise: Noise) -> Estimates:
        """With the known part."""
        known = self.known_at(t, x) if self.known else None
        if level == 0:
            if known is not None and self.flows.is_empty:
                return Estimates(t, x, known, None, known)
            whole, parts = self._estimate(0, t, x, noise), None
        else:
            parts = self._parts(level - 1, t, x, noise)
            whole = self._joined(level, parts, t, x, noise)
        if known is None:
            return Estimates(t, x, whole, parts)
        return Estimates(t, x, whole + known, None if parts is None else parts + known, known)

    def known_at(self, t: Array, x: Array) -> Array:
        """The known part, as an estimate."""
        times, states = flattened(t, x)
        found = [form.at(times, states, int(self._has_slopes)) for form in self.known]
        rows = np.stack(found) if len(found) > 1 else found[0][None]
        return rows.reshape(*rows.shape[:2], len(x), -1).swapaxes(1, 2)[None]

    def batch_size(self, level: int, resolution: int) -> int:
        """How many samples of a level to draw at once."""
        twins = 2 ** (level + (self._forks and level > 1) - (self.flows.is_empty and level > 0))
        return max(1, self._room(0, resolution) // twins)

    def work(self, level: int, resolution: int) -> float:
        """About how many nanoseconds a sample of a level takes."""
        if level == 0:
            return self.flows.work(resolution, with_slopes=True)
        law, carried = self.flows.law, 10 * self._dimension * self._has_slopes
        visit = law.steps(0.0, self._maturity, resolution) * law.step_work() + 40 + carried
        visit += sum([form.work for form in self.known])
        estimate = sum([each.work(resolution, self._has_slopes) for each in (self.flows, *self._clean)])
        for _ in range(level - 1):
            estimate = PARTS * estimate + (1 + self._forks) * (visit + estimate)
        return (1 + self.pairing.is_paired) * (visit + estimate)

    def _room(self, level: int, resolution: int) -> int:
        """How many starts fit in one array, with the twins that the levels below will add."""
        footprint = max(self._dimension * self._equations, self.flows.held(resolution) // _ARRAYS_HELD, 2)
        return _ARRAY_SIZE // (footprint * (2**level if self._forks else 1))

    def _estimate(self, level: int, t: Array, x: Array, noise: Noise) -> Array:
        if level:
            return self._joined(level, self._parts(level - 1, t, x, noise), t, x, noise)
        samples = [each.sample(t, x, noise, self._has_slopes) for each in (self.flows, *self._clean)]
        return (np.concatenate(samples) if self._clean else samples[0])[None]

    def _parts(self, level: int, t: Array, x: Array, noise: Noise) -> Array:
        """Four independent U of a level, along a new first axis; or one, where they cannot differ."""
        if self.flows.is_empty and (level == 0 or self._is_linear):
            return self._estimate(0, t, x, noise)[None]
        if PARTS * len(x) * len(t) > self._room(level, noise.finest):
            return np.stack([self._estimate(level, t, x, noise) for _ in range(PARTS)])
        together = self._estimate(level, np.tile(t, PARTS), np.tile(x, PARTS), noise)
        return np.moveaxis(together.reshape(*together.shape[:-1], PARTS, len(t)), -2, 0)

    def _joined(self, level: int, parts: Array, t: Array, x: Array, noise: Noise) -> Array:
        if self._is_linear:
            return parts.mean(axis=0)
        estimate = with_iterates(parts.mean(axis=0), level + 1)
        increment = self.increment(level, t, x, noise, self._inner_pairing if level > 1 else self._last_pairing)
        estimate[1:, : self._equations] += increment.of(self._generator, self._has_slopes)
        return estimate


def _reads_only_the_hedge(problem: Problem) -> bool:
    """Whether it is a price of several assets whose generator reads ∇v only as the hedge's value, x·∇v."""
    dimension = problem.process.dimension
    hedge = reduced("sum", state(dimension) * gradient(dimension), dimension)
    rest = substituted(problem.equations[0].generator, {hedge: variable("hedge")})
    return problem.is_price and dimension > 1 and not rest.names & {"z", "gradient"}


def flattened(t: Array, x: Array) -> tuple[Array, Array]:
    """Times and states with each twin as samples of its own. Weights by twin, row and sample flatten alike."""
    return np.tile(t, len(x)), x.swapaxes(0, 1).reshape(x.shape[1], -1)


def with_iterates(estimate: Array, count: int) -> Array:
    """The first so many iterates, of which the last one held stands for all later ones."""
    return estimate.take(range(count), axis=0, mode="clip")
