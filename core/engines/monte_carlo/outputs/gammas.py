"""The parts of the gammas that do not come with the value.

The known part's are in closed form, and those of the levels from 1 come with the value where there is a Bismut weight.
The rest are differences between the gradients on both sides of the start. Both sides take the same random numbers, and
each factor is moved with a random sign, so that the cross terms average to nothing and one path serves all factors.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.arrays import Array, Indices
from core.engines.monte_carlo.answers import whole_errors
from core.engines.monte_carlo.laws.differences import CentralDifference
from core.engines.monte_carlo.laws.law import Span
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.picard import Increment
from core.engines.monte_carlo.start import repeated
from core.engines.monte_carlo.statistics.goal import Goal
from core.engines.monte_carlo.statistics.multilevel import estimated
from core.engines.monte_carlo.statistics.tally import Draw, Exact
from core.engines.monte_carlo.statistics.workers import Workers
from core.engines.monte_carlo.valuation import Valuation
from core.errors import Unsupported
from core.solution import Solution

# Each side's distance from the start, in standard deviations of the time to a sample's first stop. That adds a
# hundredth to the variance, and so a bias of about this share of what is sampled.
_GAP, _BIAS = 0.1, 0.005

# Correlated factors move less against each other than alone, so the gap narrows with them, down to this share.
_NARROWEST = 0.2

# The error that is aimed at: this share of a gamma, or so many tolerances over the square of a typical move.
_PRECISION, _LEAST = 0.01, 0.2


class _Curvature:
    """A sampler of the gammas, by equation, kind and factor."""

    families: Sequence[Indices] = ()

    def __init__(self, valuation: Valuation) -> None:
        self._valuation, self._picard, problem = valuation, valuation.picard, valuation.problem
        self.first_depth, self.is_exact = 0 if valuation.weighs_gammas else valuation.first_depth, valuation.is_exact
        self.rows = valuation.rows.gradients - valuation.rows.gradients.min()
        self.known = Exact(rare=np.resize(valuation.unseen / (_GAP * valuation.moves**2), self.rows.size))
        matrix = DiffusionMatrix(problem.process.diffusion)
        least = 1.0 if matrix.loadings is None else _least_deviation(matrix.loadings)
        self._gap, self._difference = _GAP * max(least, _NARROWEST), CentralDifference(problem, matrix)
        dates = [payment.time for each in problem.unknown_part().equations for payment in each.payments]
        self._first_date = min(dates, default=problem.maturity)

    def draw(self, level: int, noise: Noise) -> Draw:
        picard, count, pairing = self._picard, len(noise.samples), self._picard.pairing
        span, length = Span(np.zeros(count), np.full(count, self._first_date), 0.0, self._first_date), np.ones(1)
        if level:
            span, length = picard.later(level, span.start, noise, pairing)
        middle = repeated(self._valuation.problem.process.start, count)
        sides, weight = self._difference.apart(span, middle, noise, self._gap)
        if level:
            moved = picard.moved(span, length, sides[:, 0], noise, pairing)
            increment = Increment(moved, picard.estimates(level - 1, span.end, moved.states, noise))
            found = increment.of(self._valuation.generator, with_slopes=True)
        else:
            found = picard.order_zero(sides[:, 0], noise, with_slopes=True)
        gammas = (found[:, :, 0, 1:] - found[:, :, 1, 1:]) * weight
        return Draw(self._valuation.by_kind(level, gammas).reshape(-1, count))

    def batch_size(self, level: int, resolution: int) -> int:
        return self._valuation.batch_size(level, resolution) // 2

    def work(self, level: int, resolution: int) -> float:
        return 2 * self._valuation.work(level, resolution)


def with_gammas(valuation: Valuation, solutions: Sequence[Solution], effort: float, workers: Workers) -> list[Solution]:
    """The differences may take about so much work."""
    dimension, picard = valuation.problem.process.dimension, valuation.picard
    gammas, errors = np.zeros((2, len(solutions), dimension))
    if valuation.weighs_gammas:
        gammas += [each.gamma or () for each in solutions]
        errors += [each.error_of.gamma or () for each in solutions]
    for form in picard.known[:1]:
        known = form.at_start()
        gammas += known.figures[1 + dimension :]
        errors += known.errors[1 + dimension :]
    if not picard.flows.is_empty or (valuation.first_depth and not valuation.weighs_gammas):
        sampler, least = _Curvature(valuation), _LEAST * solutions[0].tolerance / valuation.moves**2
        totals = sampler.rows[:, 0]

        def goal(means: Array) -> Goal:
            allowed = np.full(len(means), math.inf)
            allowed[totals] = np.maximum(_PRECISION * np.abs(gammas + means[totals]), least)
            return Goal.at_best(allowed, effort)

        try:
            found = estimated(sampler, goal, workers)
        except Unsupported:
            # Paths that are only just short enough for the value are too long to take twice.
            return without_gammas(solutions)
        gammas += found.means[totals]
        errors += _BIAS * np.abs(found.means[totals]) + [whole_errors(found, rows) for rows in sampler.rows]
    return [
        replace(solution, gamma=tuple(gamma), error_of=replace(solution.error_of, gamma=tuple(error)))
        for solution, gamma, error in zip(solutions, gammas.tolist(), errors.tolist(), strict=True)
    ]


def without_gammas(solutions: Sequence[Solution]) -> list[Solution]:
    """Without the part that came with the value, which is no figure by itself."""
    return [replace(each, gamma=None, error_of=replace(each.error_of, gamma=None)) for each in solutions]


def _least_deviation(loadings: Array) -> float:
    """That of the quietest unit mix of the factors, each taken with a deviation of 1."""
    units = loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-300)
    return math.sqrt(max(np.linalg.eigvalsh(units @ units.T)[0], 0.0))
