"""What the engine cannot do."""

from core.engines.monte_carlo.formulas.shape import has_jumps
from core.engines.task import Task
from core.formulas.variables import SOLUTION_NAMES

_SERIES_ORDER = 2


def objection(task: Task) -> str | None:
    problem, outputs = task.problem, task.outputs
    if problem.process.jumps:
        return "it takes no jumps"
    if outputs.paths or outputs.spots or outputs.exposure or outputs.bumps or problem.diffusion_feedback:
        return "it gives no paths, since it knows the solution only at the start"
    if task.scheme == "series" and (task.order is None or task.order > _SERIES_ORDER):
        return f"its series stops at order {_SERIES_ORDER}, though its recursive scheme goes on"
    if task.scheme == "series" and task.order == _SERIES_ORDER and has_jumps(problem.perturbations(), SOLUTION_NAMES):
        return "it cannot sample the impulse in order 2 of a generator that jumps in v or z, though its recursive scheme needs none"
    if task.scheme == "recursive" and task.order and problem.is_coupled:
        return 'for a coupled system it gives the series, or the whole solution with order "auto"'
    return None
