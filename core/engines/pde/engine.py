"""The engine's entry: a study of the start, and the outputs that are asked for beside it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import Array
from core.engines.pde.outputs.attribution import attribution
from core.engines.pde.outputs.exposure import exposure
from core.engines.pde.outputs.ladder import ladder
from core.engines.pde.outputs.paths import paths
from core.engines.pde.outputs.sensitivities import sensitivities
from core.engines.pde.outputs.surface import Surface
from core.engines.pde.study import study_of
from core.engines.task import Task
from core.expansion import Outputs
from core.solution import Solution

OrderFunction = Callable[[Array, Array], tuple[Array, Array]]


def solve(task: Task) -> tuple[Solution, ...]:
    # A figure that is not finite is refused where it is found, with its cause.
    with np.errstate(all="ignore"):
        study, outputs = study_of(task), task.outputs
        solutions = study.solutions()
        if outputs.attribution:
            solutions = _with(solutions, "attribution", [attribution(study, i) for i in range(len(solutions))])
        if outputs.bumps or outputs.time_decay:
            found = sensitivities(study)
            by_equation = [{name: each[i].item() for name, each in found.items()} for i in range(len(solutions))]
            solutions = _with(solutions, "sensitivities", by_equation)
        if outputs.paths:
            solutions = _with(solutions, "paths", paths(study))
        del study
        if outputs.spots:
            solutions = _with(solutions, "ladder", ladder(task))
        if outputs.exposure:
            solutions = _with(solutions, "exposure", [exposure(task, outputs.exposure)])
    return solutions


def order_functions(task: Task, order: int) -> list[OrderFunction]:
    """The terms of the first equation's series up to an order: from times and states, to values and gradients."""
    with np.errstate(all="ignore"):
        study = study_of(replace(task, order=order, scheme="series", outputs=Outputs()))
    levels = study.refined.levels[-2:]
    meshes = [study.orders.mesh(level) for level in levels]

    def function(k: int) -> OrderFunction:
        surface = Surface(meshes, [study.orders.term(level, k)[:1] for level in levels])

        def read(times: Array, states: Array) -> tuple[Array, Array]:
            values, gradients = surface(times, states)
            return values[:, 0], gradients[:, 0]

        return read

    return [function(k) for k in range(order + 1)]


def _with(solutions: tuple[Solution, ...], name: str, outputs: Sequence[Any]) -> tuple[Solution, ...]:
    return tuple([replace(solution, **{name: output}) for solution, output in zip(solutions, outputs, strict=True)])
