"""Sensitivities and the spot ladder, from differences between problems on common random numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.analysis.dates import fixed_dates
from core.analysis.scales import typical_moves
from core.arrays import Array, Indices
from core.engines.derived import rung_at, started_at
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.orders import sampled_orders
from core.engines.monte_carlo.outputs.bumps import REACH, time_decay, widened
from core.engines.monte_carlo.statistics.goal import Goal
from core.engines.monte_carlo.statistics.multilevel import estimated
from core.engines.monte_carlo.statistics.tally import Draw
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.monte_carlo.valuation import Valuation
from core.engines.task import Task
from core.expansion import Bump, Outputs
from core.solution import Notice, Rung

# The relative error that is aimed at, and the work that one derivative may take beyond that of the value.
_SENSITIVITY_PRECISION, _GAMMA_PRECISION = 0.005, 0.02
_SPARE = 0.4 * SECOND


class Derivative(NamedTuple):
    """A sampled derivative and its error.

    Both are by equation.
    """

    values: Array
    errors: Array


class _Difference:
    """A sampler of the derivative of the values, or of the first deltas, along a bump."""

    def __init__(self, task: Task, bump: Bump, of_delta: bool) -> None:
        up, down = (replace(task, problem=problem, outputs=Outputs()) for problem in (bump.up, bump.down))
        self._up = Valuation(up, None, of_delta, is_damped=True)
        self._down = Valuation(down, self._up, of_delta, is_damped=True)
        self._rows = self._up.rows.deltas[:, 0] if of_delta else self._up.rows.total
        self._width = bump.width * (self._up.moves[0] if of_delta else 1.0)
        self.first_depth = max(self._up.first_depth, self._down.first_depth) if task.order != 0 else 0
        self.families: Sequence[Indices] = [np.arange(len(self._rows))]
        self.is_exact = self._up.is_exact and self._down.is_exact

    def draw(self, level: int, noise: Noise, count: int) -> Draw:
        gap = self._up.draw(level, noise.replica(), count).less(self._down.draw(level, noise, count))
        return gap._replace(mixing=gap.mixing[self._rows] / self._width, direct=gap.direct[:0])

    def batch_size(self, level: int, resolution: int) -> int:
        return self._up.batch_size(level, resolution)

    def work(self, level: int, resolution: int) -> float:
        return 2 * self._up.work(level, resolution)


def sensitivities(task: Task, effort: float, workers: Workers) -> dict[str, Derivative]:
    is_rough = Valuation(task).picard.is_rough
    bumps = [widened(task.problem, bump) if is_rough else bump for bump in task.outputs.bumps]
    bumps += [time_decay(task.problem, is_rough)] if task.outputs.time_decay else []
    samplers = {bump.name: _Difference(task, bump, of_delta=False) for bump in bumps}
    return {
        name: _derivative(sampler, _SENSITIVITY_PRECISION, task.tolerance / 10, effort, workers)
        for name, sampler in samplers.items()
    }


def error_notice(found: dict[str, Derivative], equation: int) -> Notice:
    errors = ", ".join(f"{name} {each.errors[equation]:.2g}" for name, each in found.items())
    return Notice("sampled_sensitivities", f"The sensitivities are sampled, with these estimated errors: {errors}.")


def rungs(task: Task, spot: float, workers: Workers) -> list[Rung]:
    """By equation."""
    low, high = task.problem.process.bounds(0)
    problem, before = started_at(task.problem, spot), workers.spent
    solutions = sampled_orders(replace(task, problem=problem, outputs=Outputs()), workers)
    move = typical_moves(problem, fixed_dates(problem)[0])[0].item()
    step = 2 * REACH * min(move, abs(spot) or move) if low < spot < high else 2 * REACH * move
    below, above = max(spot - step, (low + spot) / 2), min(spot + step, (high + spot) / 2)
    sampler = _Difference(
        task, Bump("gamma", started_at(problem, above), started_at(problem, below), above - below), True
    )
    gammas = _derivative(sampler, _GAMMA_PRECISION, task.tolerance / move**2, workers.spent - before, workers)
    return [
        rung_at(spot, replace(each, gamma=(gamma,), error_of=replace(each.error_of, gamma=(error,))))
        for each, gamma, error in zip(solutions, gammas.values.tolist(), gammas.errors.tolist(), strict=True)
    ]


def _derivative(sampler: _Difference, precision: float, floor: float, effort: float, workers: Workers) -> Derivative:
    def goal(means: Array) -> Goal:
        return Goal.at_best(np.maximum(precision * np.abs(means), floor), effort + _SPARE)

    estimate = estimated(sampler, goal, workers)
    return Derivative(estimate.means, estimate.errors)
