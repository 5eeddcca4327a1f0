"""The engine's entry: the solve at the start, and the outputs that are asked for beside it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.engines.pde.outputs.boundary import exercise_boundaries
from core.engines.pde.outputs.event_parts import with_event_parts
from core.engines.pde.outputs.exposure import exposure
from core.engines.pde.outputs.ladder import ladder
from core.engines.pde.outputs.parts import with_parts
from core.engines.pde.outputs.paths import paths
from core.engines.pde.outputs.sensitivities import with_sensitivities
from core.engines.pde.outputs.surface import Surface
from core.engines.pde.pipeline import solve_at_start
from core.engines.pde.schemes import SERIES
from core.engines.task import Task
from core.expansion import Outputs
from core.solution import Solution

OrderFunction = Callable[[Array, Array], tuple[Array, Array]]


# A figure that is not finite is refused where it is found, with its cause.
@np.errstate(all="ignore")
def solve(task: Task) -> tuple[Solution, ...]:
    outputs = task.outputs
    result = solve_at_start(task, may_change_state=not outputs.paths)
    solutions = with_sensitivities(task, result) if outputs.bumps or outputs.time_decay else result.solutions
    if outputs.legs or outputs.buckets:
        solutions = ((with_event_parts if task.problem.has_events else with_parts)(task, result, solutions[0]),)
    if any(stopping for _, stopping in outputs.rights):
        solutions = (replace(solutions[0], exercise_boundary=exercise_boundaries(task, result)),)
    if outputs.paths:
        solutions = tuple([replace(each, paths=own) for each, own in zip(solutions, paths(task, result), strict=True)])
    # Its functions would otherwise stay in memory beside those of the solves that follow.
    del result
    if outputs.spots:
        solutions = tuple([replace(each, ladder=own) for each, own in zip(solutions, ladder(task), strict=True)])
    if outputs.exposure:
        solutions = (replace(solutions[0], exposure=exposure(task, outputs.exposure)),)
    return solutions


@np.errstate(all="ignore")
def order_functions(task: Task, order: int) -> list[OrderFunction]:
    """The terms of the first equation's series up to an order: from times and states, to values and gradients."""
    task = replace(task, order=order, scheme="series", outputs=Outputs(), has_default_scheme=False)
    levels = solve_at_start(task, may_change_state=False).estimate.levels[-2:]

    def function(k: int) -> OrderFunction:
        surface = Surface([level.mesh for level in levels], [SERIES.term(level, k)[:1] for level in levels])

        def read(times: Array, states: Array) -> tuple[Array, Array]:
            values, gradients = surface(times, states)
            return values[:, 0], gradients[:, 0]

        return read

    return [function(k) for k in range(order + 1)]
