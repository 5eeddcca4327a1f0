"""Sensitivities, from differences between problems on common random numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.analysis.closed_form import ClosedForm
from core.arrays import Array, Indices
from core.engines.figures import error_of_quotient
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.outputs.bumps import time_decay, widened
from core.engines.monte_carlo.statistics.goal import Goal
from core.engines.monte_carlo.statistics.multilevel import estimated
from core.engines.monte_carlo.statistics.tally import Draw, Exact
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.monte_carlo.valuation import Valuation
from core.engines.task import Task
from core.expansion import Bump, Outputs
from core.solution import Notice, Solution

# The relative error that is aimed at, and the work that one derivative may take beyond that of the value.
_PRECISION, _SPARE = 0.005, 0.4 * SECOND

# The relative bias of a central difference along a widened bump.
_WIDE_BIAS = 2e-3


class _Difference:
    """A sampler of the derivative of the values along a bump, and of its remainder with a numeric order.

    The known part is differentiated along the `narrow` bump, which may have been widened for the samples.
    """

    def __init__(self, task: Task, like: Valuation, bump: Bump, narrow: Bump) -> None:
        tasks = (replace(task, problem=problem, outputs=Outputs()) for problem in (bump.up, bump.down))
        self._up, self._down = (Valuation(each, like, with_slopes=False, is_damped=like.is_damped) for each in tasks)
        self._rows, self._width = np.concatenate([self._up.rows.total, self._up.rows.remainder]), bump.width
        self.first_depth = max(self._up.first_depth, self._down.first_depth)
        self.families: Sequence[Indices] = np.split(np.arange(len(self._rows)), 2)
        self.is_exact, self.known = self._up.is_exact and self._down.is_exact, Exact()
        if task.problem.known:
            higher, lower = (ClosedForm(like.as_sampled(each)).at_start() for each in (narrow.up, narrow.down))
            slopes = np.array([(higher.figures - lower.figures)[0] / narrow.width, 0.0])
            unit = 1 / task.problem.maturity if bump.name == "theta" else task.problem.maturity
            self.known = Exact(
                slopes, error_of_quotient(slopes, higher.errors[0], narrow.width), rare=like.unseen * unit
            )

    def draw(self, level: int, noise: Noise) -> Draw:
        gap = self._up.draw(level, noise.replica()).less(self._down.draw(level, noise))
        return Draw(gap.samples[self._rows] / self._width)

    def batch_size(self, level: int, resolution: int) -> int:
        return self._up.batch_size(level, resolution)

    def work(self, level: int, resolution: int) -> float:
        return 2 * self._up.work(level, resolution)


def with_sensitivities(
    task: Task, valuation: Valuation, solutions: Sequence[Solution], effort: float, workers: Workers
) -> list[Solution]:
    """Where samples jump, a bump is widened to meet enough of those that do. A change of the clock moves jumps."""
    may_jump, count = valuation.picard.may_jump, len(solutions)
    bumps = [(widened(task.problem, bump) if may_jump else bump, bump) for bump in task.outputs.bumps]
    if task.outputs.time_decay:
        narrow = time_decay(task.problem, is_wide=False)
        bumps.append((time_decay(task.problem, True) if may_jump or task.problem.process.jumps else narrow, narrow))
    values, errors = {}, {}
    for bump, narrow in bumps:
        sampler = _Difference(task, valuation, bump, narrow)

        def goal(means: Array, known: Array | float = sampler.known.means) -> Goal:
            # Beside a large clean part, the adjustment's own is still wanted to a few per cent.
            sizes = np.minimum(np.abs(means), np.abs(known) / 10 + 4 * np.abs(means - known))
            allowed = np.maximum(_PRECISION * sizes[:count], solutions[0].tolerance / 10)
            return Goal.at_best(np.append(allowed, np.maximum(allowed, np.abs(means[count:]) / 2)), effort + _SPARE)

        found = estimated(sampler, goal, workers)
        bias = (bump is not narrow) * _WIDE_BIAS * np.abs(found.means - sampler.known.means)[:count]
        values[bump.name] = found.means[:count].tolist()
        errors[bump.name] = (found.errors[:count] + bias + np.abs(found.means[count:]) + found.errors[count:]).tolist()
    return [_with(solution, index, values, errors) for index, solution in enumerate(solutions)]


def _with(solution: Solution, index: int, values: dict[str, list[float]], errors: dict[str, list[float]]) -> Solution:
    own, of_own = ({name: each[index] for name, each in figures.items()} for figures in (values, errors))
    listed = ", ".join(f"{name} {error:.2g}" for name, error in of_own.items())
    notice = Notice("sampled_sensitivities", f"The sensitivities are sampled, with these estimated errors: {listed}.")
    error_of = replace(solution.error_of, sensitivities=of_own)
    return replace(solution, sensitivities=own, warnings=(*solution.warnings, notice), error_of=error_of)
