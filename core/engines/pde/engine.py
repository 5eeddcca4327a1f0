"""The engine's entry: a study of the start, and the outputs that are asked for beside it."""

import numpy as np

from core.engines.pde.study import study_of
from core.engines.task import Task
from core.solution import Solution


def solve(task: Task) -> tuple[Solution, ...]:
    with np.errstate(all="ignore"):
        return study_of(task).solutions()


def warm_up() -> None:
    pass
