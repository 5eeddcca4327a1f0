"""Marginals by leg and sensitivities by bucket, from one sampled adjoint.

A small change of the problem changes V by the solution of the linearised equation, whose coefficients are the
generator's slopes at V. Its adjoint is a weight that a path carries forward through random times t₁ < t₂ < …, and that
each stop multiplies by the slope there:

    dV/dθ = Σₖ E[ weight at tₖ × (what θ adds to the generator at tₖ, with order 0 moved and the rest of V held) ]

For a leg that is the slope times the leg's own value, and for a bucket a source term that acts only within it. The
weights do not depend on θ, so one path serves all legs and buckets.

A sample of level l has l stops, and reads V at stop k from an inner estimate of level l − k. From it is taken the
same path with the parts of those estimates, which is a sample of level l − 1. So the levels telescope.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.analysis.shifts import source_of
from core.arrays import Array, Indices
from core.engines.monte_carlo.control import ControlVariate
from core.engines.monte_carlo.formulas.adjoint import gradient_of
from core.engines.monte_carlo.generator import Generator
from core.engines.monte_carlo.laws import law_of
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.outputs.legs import LegSums
from core.engines.monte_carlo.picard import PARTS, Estimates, MultilevelPicard
from core.engines.monte_carlo.start import repeated
from core.engines.monte_carlo.statistics.goal import Goal, Sampled
from core.engines.monte_carlo.statistics.multilevel import MAX_LEVEL, estimated
from core.engines.monte_carlo.statistics.tally import Draw, Exact, replicates_in
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.monte_carlo.transitions import SINGLE, transition
from core.engines.monte_carlo.valuation import Valuation
from core.engines.parts import PartRows
from core.engines.task import Task
from core.formulas.expression import ZERO
from core.formulas.variables import TIME, clean_value, gradient, martingale_part, state, value
from core.solution import Solution

# The work that they may take beyond that of the value.
_SPARE = 0.1 * SECOND

# A leg that paid on no path is not claimed to be worth exactly nothing, but at most this share of the tolerance.
_UNSEEN = 0.01


class _Slopes(NamedTuple):
    """Those of the generator in V, in ∇v and in the clean value, and along each shift."""

    in_value: Array
    in_gradient: Array | None
    in_clean: Array
    along_shifts: list[Array]


class _Adjoint:
    """A sampler of the figures of `PartRows`, for the iterate of an order or, with none, for the limit.

    Weights have the axes (variant, twin, component, sample). Variant 0 reads the inner estimates, and the others read
    their parts. A figure before the others, the sum of the weights, shows by its samples how fast the levels shrink.
    """

    families: Sequence[Indices] = ()

    def __init__(self, task: Task, valuation: Valuation, rows: PartRows, order: int | None) -> None:
        problem, query, self._rows = valuation.problem, task.outputs.buckets, rows
        self._process, self._order = problem.process, MAX_LEVEL if order is None else order
        self._times = np.array(query.times if query else ())
        sources = [source_of(bump) for bump in query.bumps] if query else []
        linear, shifts = [each.linear for each in sources[:1]], [each.generator for each in sources]
        self._picard = MultilevelPicard(problem, valuation.picard, also_read=[*linear, *shifts])
        variables = value(), clean_value(), gradient(self._process.dimension), martingale_part(self._process.noises)
        slopes = [gradient_of(problem.equations[0].generator, each) for each in variables]
        self._reads_clean, reads_gradient, self._reads_z = (slope != ZERO for slope in slopes[1:])
        self._is_paired = reads_gradient or self._reads_z
        self._slopes, self._linear = Generator(problem, [*slopes, *shifts], ()), Generator(problem, linear, ())
        self._matrix = DiffusionMatrix(self._process.diffusion)
        self._clean_law = law_of(problem.clean_part()) if problem.clean_measure else self._picard.flows.law
        self._legs = self._clean_legs = LegSums(problem, self._picard.flows.law, task.outputs.legs)
        if problem.clean_measure:
            self._clean_legs = LegSums(problem.clean_part(), self._clean_law, task.outputs.legs)
        self.first_depth, self.is_exact = max(valuation.first_depth, 2 * bool(query)), self._picard.is_exact
        self.known_part, errors = rows.known(problem)
        self._control, controlled = self._fitted_control(problem.maturity), np.zeros(rows.size)
        if self._control:
            controlled = self._control_means(self._control, task)
        means, errors, sizes = (np.append(0.0, each) for each in (self.known_part + controlled, errors, controlled))
        rare, unseen = np.zeros(rows.size + 1), valuation.unseen
        rare[1 + rows.marginals] = unseen
        for buckets in rows.buckets:
            is_live = np.append(0.0, self._times) < problem.maturity
            rare[1 + buckets] = unseen * problem.maturity * is_live
        self.known = Exact(
            means, errors, 0.0, np.abs(sizes), self._control.spreads(sizes) if self._control else 0.0, rare
        )

    def draw(self, level: int, noise: Noise) -> Draw:
        count = len(noise.samples)
        sums, weights = np.zeros((self._rows.size, replicates_in(count))), np.zeros((1, count))
        if level:
            self._add_stops(level, noise, sums, weights)
        else:
            self._add_order_zero(noise, sums)
        return Draw(weights, sums)

    def batch_size(self, level: int, resolution: int) -> int:
        return self._picard.batch_size(level, resolution)

    def work(self, level: int, resolution: int) -> float:
        stops = [self._picard.work(level - stop, resolution) + self._legs.work(resolution) for stop in range(level)]
        return sum(stops) if level else self._picard.work(0, resolution) + 10

    def _fitted_control(self, maturity: float) -> ControlVariate | None:
        """Slopes for the legs' weight, and then for each shift of the generator."""
        if not (self._order and self.first_depth and self._picard.known):
            return None
        inner = self._picard.pilot.inner
        slopes, known = self._slopes_at(inner, 0), self._picard.known_at(inner.t, inner.x)[0, 0, 0, 0]
        rates = [(each + 0 * known).ravel() for each in (slopes.in_value * known, *slopes.along_shifts)]
        return ControlVariate(self._picard.known[0], maturity, inner.t, known, np.array(rates))

    def _control_means(self, control: ControlVariate, task: Task) -> Array:
        rows, means = self._rows, np.zeros(self._rows.size)
        accrued = control.accrued(np.array([leg.payment.time for leg in task.outputs.legs]))[0]
        means[rows.marginals] = accrued * (self.known_part[rows.marginals] + self.known_part[rows.cleans])
        for buckets, integrals in zip(rows.buckets, control.by_period(self._times)[1:], strict=True):
            means[buckets] = integrals
        return means

    def _add_order_zero(self, noise: Noise, sums: Array) -> None:
        """The clean values of the legs that have no closed form, and what their order 0 adds to those."""
        count, picard = len(noise.samples), self._picard
        start, x = np.zeros(count), repeated(self._process.start, count)

        def values(legs: LegSums, stream: Noise) -> Array:
            stream.aim(picard.directions[0], start, start + picard.flows.end)
            return legs.sampled(start, x, np.ones((1, 1, count)), None, stream)

        if not picard.flows.is_empty:
            sums[self._rows.cleans] = values(self._clean_legs, noise)
            if self._legs is not self._clean_legs:
                sums[self._rows.marginals] = values(self._legs, noise.replica()) - sums[self._rows.cleans]

    def _add_stops(self, level: int, noise: Noise, sums: Array, all_weights: Array) -> None:
        picard, count = self._picard, len(noise.samples)
        t, x = np.zeros(count), repeated(self._process.start, count)
        on_value, on_gradient = np.ones((1, 1, 1, count)), None
        for stop in range(1, min(level, self._order + 1) + 1):
            pairing = SINGLE if on_gradient is None else picard.pairing
            span, length = picard.later(level + 1 - stop, t, noise, pairing)
            moved = picard.moved(span, length, x, noise, pairing)
            t, x, weights = span.end, moved.states, moved.pushed(on_value, on_gradient)
            inner = picard.estimates(level - stop, t, x, noise)
            # The paths of the level below have ended at the last stop.
            weights = weights if inner.parts is not None else weights[:1]
            if self._rows.buckets:
                rates = self._linear_rates(inner, self._order + 1 - stop, without_known=level == 1)
                self._add_buckets(sums, 0, t, _net(weights * rates, inner))
            if stop > self._order:
                return
            slopes = self._slopes_at(inner, self._order - stop)
            of_legs, *of_shifts = self._controls(level, inner, len(slopes.along_shifts))
            for shift, (rates, control) in enumerate(zip(slopes.along_shifts, of_shifts, strict=True)):
                self._add_buckets(sums, shift, t, _net(weights * (rates - control), inner))
            on_value = weights * slopes.in_value
            on_gradient = None if slopes.in_gradient is None else weights * slopes.in_gradient
            net = _net(on_value, inner), None if on_gradient is None else _net(on_gradient, inner)
            sums[self._rows.marginals] += self._legs.known(t, x, net[0] - of_legs * weights[0], net[1])
            sums[self._rows.marginals] += self._legs.sampled(t, x, *net, noise)
            all_weights += net[0].sum(axis=0)
            if self._reads_clean:
                self._add_clean(sums, t, x, _net(weights * slopes.in_clean, inner), noise)

    def _controls(self, level: int, inner: Estimates, shifts: int) -> list[Array]:
        """What the control takes from the slope in V, and from each shift's source."""
        if level > 1 or self._control is None or inner.known is None:
            return [np.zeros(1)] * (1 + shifts)
        of_legs, *of_shifts = self._control.slopes_at(inner.t)
        return [of_legs, *[slope * inner.known[0, 0, :, :1] for slope in of_shifts]]

    def _add_clean(self, sums: Array, t: Array, x: Array, weights: Array, noise: Noise) -> None:
        """What comes through the clean value. Its own move with the rate is the integral of a source too."""
        legs, picard = self._clean_legs, self._picard
        sums[self._rows.marginals] += legs.known(t, x, weights, None) + legs.sampled(t, x, weights, None, noise)
        if self._rows.buckets:
            span, length = picard.later(1, t, noise, SINGLE)
            moved = transition(self._clean_law, span, length, x, noise, SINGLE)
            clean = picard.estimates(0, span.end, moved.states, noise).whole[:, -1:]
            (rates,) = self._linear.unstacked(span.end, moved.states, clean)
            self._add_buckets(sums, 0, span.end, moved.pushed(weights, None) * rates[0])

    def _linear_rates(self, inner: Estimates, iterate: int, without_known: bool) -> Array:
        """The source of the rate's shift. At the first stop, that of the known part is left to its closed form."""
        estimates = _variants(inner, [iterate])[:, 0, :1]
        if without_known and self._picard.known:
            is_all = self._picard.flows.is_empty
            estimates = estimates - (estimates if is_all else self._picard.known_at(inner.t, inner.x)[:, :1])
        return self._linear.unstacked(inner.t, inner.x, estimates)[0]

    def _slopes_at(self, inner: Estimates, iterate: int) -> _Slopes:
        estimates = _variants(inner, [0, iterate] if self._slopes.reads_clean else [iterate])
        found = self._slopes.unstacked(inner.t, inner.x, estimates)
        in_value, in_clean, in_gradient, in_z, *shifts = [each[:, -1] if each.ndim == 5 else each for each in found]
        if not self._is_paired:
            return _Slopes(in_value, None, in_clean, shifts)
        in_gradient = in_gradient + np.zeros(inner.x.shape[1:])
        if self._reads_z:
            place = {TIME: inner.t, state(self._process.dimension): inner.x}
            in_gradient = in_gradient + self._matrix.times(place, in_z + np.zeros((self._process.noises, len(inner.t))))
        return _Slopes(in_value, in_gradient, in_clean, shifts)

    def _add_buckets(self, sums: Array, shift: int, t: Array, amounts: Array) -> None:
        rows, width = self._rows.buckets[shift], sums.shape[1]
        places = np.searchsorted(self._times, t) * width + np.arange(len(t)) % width
        sums[rows] += np.bincount(places, amounts.sum(axis=(0, 1)), len(rows) * width).reshape(-1, width)


def with_parts(task: Task, valuation: Valuation, solution: Solution, effort: float, workers: Workers) -> Solution:
    """With a numeric order the limit is sampled too, on the same paths, and the distance from it joins the errors."""
    rows = PartRows.of(task.outputs)

    def sampled(order: int | None) -> Sampled:
        sampler = _Adjoint(task, valuation, rows, order)

        def goal(means: Array) -> Goal:
            allowed = rows.allowed(means[1:] - sampler.known_part, solution.tolerance, task.problem.maturity)
            return Goal.at_best(np.append(np.inf, allowed), effort + _SPARE)

        return estimated(sampler, goal, workers, [1 + each for each in rows.buckets])

    found = sampled(task.order)
    errors = found.errors
    if task.order is not None and valuation.first_depth:
        limit = sampled(None)
        errors = np.maximum(errors, np.abs(limit.means - found.means) + limit.errors)
    sampled_cleans = 1 + rows.cleans[[not leg.claims for leg in task.outputs.legs]]
    errors[sampled_cleans] = np.maximum(errors[sampled_cleans], _UNSEEN * solution.tolerance)
    return rows.added_to(solution, found.means[1:], errors[1:])


def _variants(inner: Estimates, iterates: Sequence[int]) -> Array:
    """Some iterates of the whole estimate and of each part."""
    whole = inner.whole.take(iterates, axis=0, mode="clip")[None]
    if inner.parts is None:
        return whole
    parts = inner.parts.take(iterates, axis=1, mode="clip")
    return np.concatenate([whole, np.broadcast_to(parts, (PARTS, *parts.shape[1:]))])


def _net(amounts: Array, inner: Estimates) -> Array:
    """That of variant 0 less the mean of the others, among which a single one stands for all."""
    if inner.parts is None:
        return amounts[0]
    return amounts[0] - (amounts[1:] if len(amounts) > 1 else amounts).mean(axis=0)
