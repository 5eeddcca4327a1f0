"""Derivatives on fixed paths, each a weighted sum of the adjustments of some moved problems."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from core.arrays import Array
from core.engines.rates.parts import bucket_bumps
from core.engines.rates.setting import Setting, rates_of, with_short_rate
from core.engines.task import Task
from core.expansion import Bump
from core.problem import Problem

# A factor is moved by this share of its deviation, or a volatility of itself. Less would let few paths cross a kink or
# a boundary of exercise, and more would bias the derivative.
_SHARE = 0.12

_LEAST_STEP = 1e-5

# The bias that such moves leave in a first and in a second derivative, as a share of it.
SLOPE_BIAS, CURVE_BIAS = 0.004, 0.05

Stencil = list[tuple[Problem, float]]


class Bumps:
    """The `settings` to value, of which the first is the base, and the weights of each derivative on those.

    The derivatives are the `greeks`, a delta and then a gamma for each factor; the `crosses` that theta needs; the
    `sensitivities`; and the `buckets` of the rate, where the adjoint cannot give those. A small move takes no path
    across a boundary of exercise, but for a rare one that then swamps all. So with swaptions all moves `are_wide`.
    """

    def __init__(self, task: Task, setting: Setting) -> None:
        self._problem, outputs, process = task.problem, task.outputs, task.problem.process
        self.settings, self._places = [setting], {id(task.problem): 0}
        self.are_wide = len(setting.swaptions) > 0
        self._steps = [max(_SHARE * size, _LEAST_STEP) for size in (setting.typical_deviation, *process.start[1:])]
        deltas, gammas = zip(*map(self._along, range(process.dimension)), strict=True)
        pairs = combinations(range(process.dimension), 2) if outputs.time_decay else ()
        groups = [
            [*deltas, *gammas],
            [self._across(*pair) for pair in pairs],
            [_quotient(self._widened(bump) if self.are_wide else bump) for bump in outputs.bumps],
            [_quotient(bump) for bump in bucket_bumps(setting, outputs, self._steps[0])],
        ]
        for problem, _ in (entry for group in groups for stencil in group for entry in stencil):
            if self._places.setdefault(id(problem), len(self.settings)) == len(self.settings):
                self.settings.append(Setting(problem, setting))
        self.greeks, self.crosses, self.sensitivities, self.buckets = map(self._matrix, groups)

    def _matrix(self, stencils: list[Stencil]) -> Array:
        weights = np.zeros((len(stencils), len(self.settings)))
        for row, stencil in zip(weights, stencils, strict=True):
            for problem, weight in stencil:
                row[self._places[id(problem)]] += weight
        return weights

    def _started(self, moves: dict[int, int]) -> Problem:
        process = self._problem.process
        start = tuple([each + moves.get(i, 0) * self._steps[i] for i, each in enumerate(process.start)])
        return replace(self._problem, process=replace(process, start=start))

    def _second_move(self, factor: int) -> int:
        """The one beside a step up, in steps. A hazard rate at 0 cannot fall."""
        return -1 if factor == 0 or self._problem.process.start[factor] >= self._steps[factor] else 2

    def _along(self, factor: int) -> tuple[Stencil, Stencil]:
        moves, step = (0, 1, self._second_move(factor)), self._steps[factor]
        problems = [self._problem, *[self._started({factor: move}) for move in moves[1:]]]
        _, slope, half_curve = np.linalg.inv(np.vander(step * np.array(moves), increasing=True))
        return list(zip(problems, slope, strict=True)), list(zip(problems, 2 * half_curve, strict=True))

    def _across(self, one: int, other: int) -> Stencil:
        first, second = self._second_move(one), self._second_move(other)
        area = (1 - first) * self._steps[one] * (1 - second) * self._steps[other]
        corners = [(1, 1, 1), (1, second, -1), (first, 1, -1), (first, second, 1)]
        return [(self._started({one: i, other: j}), sign / area) for i, j, sign in corners]

    def _widened(self, bump: Bump) -> Bump:
        """A parallel move of the forward rates or of the volatility, made as wide as those of the factors."""
        base, up = rates_of(self._problem).short_rate, rates_of(bump.up).short_rate
        if up.forwards != base.forwards:
            moves = self._steps[0], -self._steps[0]
            models = [replace(base, forwards=base.forwards.scaled(1.0, move)) for move in moves]
        elif up.volatility != base.volatility:
            step = _SHARE / 2 * max(base.volatility.intercepts) or bump.width
            moves = step, -min(step, *base.volatility.intercepts)
            models = [replace(base, volatility=base.volatility.scaled(1.0, move)) for move in moves]
        else:
            return bump
        higher, lower = (with_short_rate(self._problem, each) for each in models)
        return Bump(bump.name, higher, lower, moves[0] - moves[1])


def _quotient(bump: Bump) -> Stencil:
    return [(bump.up, 1 / bump.width), (bump.down, -1 / bump.width)]
