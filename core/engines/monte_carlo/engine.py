"""The engine's entry: the orders, and the outputs that are asked for beside them."""

from dataclasses import replace

import numpy as np

from core.engines.monte_carlo.feedback import coupled_series
from core.engines.monte_carlo.formulas.adjoint import gradient_of
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.laws.constant_matrix import ConstantMatrix
from core.engines.monte_carlo.orders import sampled_orders
from core.engines.monte_carlo.outputs.differences import error_notice, rungs, sensitivities
from core.engines.monte_carlo.outputs.exposure import exposure
from core.engines.monte_carlo.statistics.workers import Workers
from core.engines.task import Task
from core.formulas.functions import positive_part, reduced, smooth
from core.formulas.variables import state
from core.solution import Solution


def solve(task: Task) -> tuple[Solution, ...]:
    # A figure that is not finite is refused where it is found, with its cause.
    with np.errstate(all="ignore"):
        workers = Workers(task.seed, task.deadline)
        if task.problem.diffusion_feedback:
            return (coupled_series(task, task.order or 0, workers),)
        solutions = sampled_orders(task, workers)
        if task.order is None and not all(solution.converged for solution in solutions):
            return solutions
        return tuple(_with_outputs(task, list(solutions), workers))


def warm_up() -> None:
    x = state(2)
    (columns,) = Tape([gradient_of(smooth("exp", positive_part(reduced("largest", x, 2))), x)])({x: np.eye(2)})
    ConstantMatrix(np.eye(2)).times(columns)


def _with_outputs(task: Task, solutions: list[Solution], workers: Workers) -> list[Solution]:
    """Each output may take about as much work as the value did, and a little more."""
    outputs, effort = task.outputs, workers.spent
    if outputs.bumps or outputs.time_decay:
        found = sensitivities(task, effort, workers)
        for index, solution in enumerate(solutions):
            values = {name: each.values[index].item() for name, each in found.items()}
            warnings = (*solution.warnings, error_notice(found, index))
            errors = {name: each.errors[index].item() for name, each in found.items()}
            error_of = replace(solution.error_of, sensitivities=errors)
            solutions[index] = replace(solution, sensitivities=values, warnings=warnings, error_of=error_of)
    if outputs.exposure:
        solutions[0] = replace(solutions[0], exposure=exposure(task, outputs.exposure, effort, workers))
    if outputs.spots:
        ladders = zip(*[rungs(task, spot, workers) for spot in outputs.spots], strict=True)
        solutions = [replace(solution, ladder=ladder) for solution, ladder in zip(solutions, ladders, strict=True)]
    return solutions
