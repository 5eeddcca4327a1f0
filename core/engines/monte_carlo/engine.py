"""The engine's entry."""

import numpy as np

from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.orders import sampled_orders
from core.engines.monte_carlo.statistics.workers import Workers
from core.engines.task import Task
from core.formulas.functions import positive_part
from core.formulas.variables import TIME
from core.solution import Solution


def solve(task: Task) -> tuple[Solution, ...]:
    # A figure that is not finite is refused where it is found, with its cause.
    with np.errstate(all="ignore"):
        return sampled_orders(task, Workers(task.seed, task.deadline))


def warm_up() -> None:
    Tape([positive_part(TIME)])({TIME: np.zeros(1)})
