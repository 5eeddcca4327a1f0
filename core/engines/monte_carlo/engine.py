"""The engine's entry: the orders, and the outputs that are asked for beside them."""

from dataclasses import replace

import numpy as np

from core.deadline import Deadline
from core.engines.derived import rung_at, started_at
from core.engines.monte_carlo.feedback import coupled_series
from core.engines.monte_carlo.formulas.adjoint import gradient_of
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.kernels.sobol import fill_poisson
from core.engines.monte_carlo.laws.constant_matrix import ConstantMatrix
from core.engines.monte_carlo.noise import Directions, Noise
from core.engines.monte_carlo.orders import sampled_orders
from core.engines.monte_carlo.outputs.adjoint import with_parts
from core.engines.monte_carlo.outputs.exposure import exposure
from core.engines.monte_carlo.outputs.gammas import with_gammas, without_gammas
from core.engines.monte_carlo.outputs.sensitivities import with_sensitivities
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.task import Task
from core.expansion import Outputs
from core.formulas.functions import positive_part, reduced, smooth
from core.formulas.variables import state
from core.solution import Rung, Solution
from core.tolerance import relaxed

# Every price gets its gammas, so they may take half the value's work, up to a second, and a little more.
# On a ladder they are the point.
_GAMMA_SPARE, _LADDER_SPARE = 0.02 * SECOND, 0.4 * SECOND


# A figure that is not finite is refused where it is found, with its cause.
@np.errstate(all="ignore")
def solve(task: Task) -> tuple[Solution, ...]:
    """Each output may take about as much work as the value did, and a little more."""
    workers, outputs = Workers(task.seed, task.deadline), task.outputs
    if task.problem.diffusion_feedback:
        return (coupled_series(task, task.order or 0, workers),)
    found, valuation = sampled_orders(task, workers)
    if task.order is None and not all(_will_stand(each, task) for each in found):
        return tuple(without_gammas(found))
    solutions, effort = list(found), workers.spent
    if task.problem.is_price:
        solutions = with_gammas(valuation, solutions, min(effort / 2, SECOND) + _GAMMA_SPARE, workers)
    if outputs.bumps or outputs.time_decay:
        solutions = with_sensitivities(task, valuation, solutions, effort, workers)
    if outputs.legs or outputs.buckets:
        solutions[0] = with_parts(task, valuation, solutions[0], effort, workers)
    if outputs.exposure:
        solutions[0] = replace(solutions[0], exposure=exposure(task, outputs.exposure, effort, workers))
    if outputs.spots:
        ladders = zip(*[_rungs(task, spot, workers) for spot in outputs.spots], strict=True)
        solutions = [replace(solution, ladder=ladder) for solution, ladder in zip(solutions, ladders, strict=True)]
    return tuple(solutions)


def warm_up() -> None:
    x, noise = state(2), Noise((0,), range(2), Deadline())
    (columns,) = Tape([gradient_of(smooth("exp", positive_part(reduced("largest", x, 2))), x)])({x: np.eye(2)})
    ConstantMatrix(np.eye(2)).times(columns)
    noise.aim(Directions.along(np.ones((1, 1)), 1.0), np.zeros(2), np.ones(2))
    fill_poisson(np.empty(2), np.ones(2), noise.uniform(2))


def _will_stand(solution: Solution, task: Task) -> bool:
    """Whether it meets its tolerance or a relaxed one, and so is worth its outputs."""
    return (relaxed(solution, task.problem, None) if task.has_default_tolerance else solution).converged


def _rungs(task: Task, spot: float, workers: Workers) -> list[Rung]:
    """By equation."""
    before = workers.spent
    moved = replace(task, problem=started_at(task.problem, spot), outputs=Outputs())
    solutions, valuation = sampled_orders(moved, workers)
    curved = with_gammas(valuation, solutions, workers.spent - before + _LADDER_SPARE, workers)
    return [rung_at(spot, solution) for solution in curved]
