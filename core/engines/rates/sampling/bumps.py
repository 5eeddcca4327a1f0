"""Derivatives on fixed paths, each a weighted sum of the adjustments of some moved problems."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from core.arrays import Array
from core.engines.rates.figures import bucket_bumps
from core.engines.rates.setting import Setting, rates_of
from core.engines.task import Task
from core.expansion import Bump
from core.formulas.piecewise import Piecewise
from core.problem import Problem

# A factor is moved by this share of its deviation, or a volatility of itself. Less would let few paths cross a kink or a
# boundary of exercise, and more would bias the derivative.
_SHARE = 0.08

_LEAST_STEP = 1e-5

# The bias that such moves leave in a first and in a second derivative, as a share of it.
SLOPE_BIAS, CURVE_BIAS = 0.004, 0.05

Stencil = list[tuple[Problem, float]]


class Bumps:
    """The `settings` to value, of which the first is the base, and the weights of each derivative on those.

    The derivatives are the `greeks`, a delta and then a gamma for each factor; the `crosses` that theta needs; the
    `sensitivities`; and the `buckets` of the rate, where the adjoint cannot give those.
    """

    def __init__(self, task: Task, setting: Setting) -> None:
        self._problem, outputs, dimension = task.problem, task.outputs, task.problem.process.dimension
        self.settings, self._places = [setting], {id(task.problem): 0}
        # That of x over a typical time.
        time = np.array([task.problem.maturity / 4])
        deviation = (np.sqrt(setting.law.variance(time)) * setting.law.decay(time)).item()
        starts = task.problem.process.start
        self._steps = [max(_SHARE * size, _LEAST_STEP) for size in (deviation, *[2 * each for each in starts[1:]])]
        deltas, gammas = zip(*map(self._along, range(dimension)), strict=True)
        pairs = combinations(range(dimension), 2) if outputs.time_decay else ()
        # A small move takes no path across a boundary of exercise, but for a rare one that then swamps all.
        is_wide = len(setting.swaptions) > 0
        buckets = (
            bucket_bumps(task.problem, outputs.buckets.times, self._steps[0]) if outputs.buckets and is_wide else []
        )
        groups = [
            [*deltas, *gammas],
            [self._across(*pair) for pair in pairs],
            [self._of_bump(bump, is_wide) for bump in outputs.bumps],
            [[(up, 0.5 / self._steps[0]), (down, -0.5 / self._steps[0])] for up, down in buckets],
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

    def _started(self, moves: dict[int, float]) -> Problem:
        process = self._problem.process
        start = tuple([each + moves.get(i, 0) * self._steps[i] for i, each in enumerate(process.start)])
        return replace(self._problem, process=replace(process, start=start))

    def _below(self, factor: int) -> int:
        """The second move beside the one up, in steps. A hazard rate at 0 cannot fall."""
        return -1 if factor == 0 or self._problem.process.start[factor] >= self._steps[factor] else 2

    def _along(self, factor: int) -> tuple[Stencil, Stencil]:
        moves, step = (0, 1, self._below(factor)), self._steps[factor]
        problems = [self._problem, *[self._started({factor: move}) for move in moves[1:]]]
        _, slope, half_curve = np.linalg.inv(np.vander(np.array(moves, dtype=float), increasing=True))
        return list(zip(problems, slope / step, strict=True)), list(
            zip(problems, 2 * half_curve / step**2, strict=True)
        )

    def _across(self, one: int, other: int) -> Stencil:
        area = (1 - self._below(one)) * self._steps[one] * (1 - self._below(other)) * self._steps[other]
        corners = [(i, j) for i in (1, self._below(one)) for j in (1, self._below(other))]
        return [(self._started({one: i, other: j}), (1 if (i == 1) == (j == 1) else -1) / area) for i, j in corners]

    def _of_bump(self, bump: Bump, is_wide: bool) -> Stencil:
        base, up, down = (rates_of(each).short_rate for each in (self._problem, bump.up, bump.down))
        if not is_wide or up == down:
            return [(bump.up, 1 / bump.width), (bump.down, -1 / bump.width)]
        if up.forwards != down.forwards:
            step, name = self._steps[0], "forwards"
        else:
            step, name = max(_SHARE * min(base.volatility.intercepts), bump.width), "volatility"
        curve: Piecewise = getattr(base, name)
        moves = (step, -step if name == "forwards" or step <= min(curve.intercepts) else 0.0)
        models = [replace(base, **{name: curve.scaled(1.0, move)}) for move in moves]  # type: ignore[arg-type]
        problems = [replace(self._problem, rates=replace(rates_of(self._problem), short_rate=each)) for each in models]
        return [(problem, sign / (moves[0] - moves[1])) for problem, sign in zip(problems, (1, -1), strict=True)]
