"""A quick look at the payments along a few rough paths, before any polynomial is built."""

import math
from collections.abc import Iterator

import numpy as np

from core.analysis.dates import amounts, amounts_at
from core.arrays import Array
from core.engines.asymptotic.dynamics import PathOperator
from core.engines.asymptotic.path import Path, antithetic_normals
from core.engines.asymptotic.reach import Kinks, crossed
from core.engines.task import Task
from core.formulas.evaluation import evaluate, evaluate_all
from core.formulas.expression import Expression
from core.formulas.variables import TIME, state

_PATHS = 64
_FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])


def meets_a_kink(task: Task) -> bool:
    """Whether ordinary paths end on both sides of a payment's kink."""
    if not Kinks(amounts(task.problem)):
        return False
    for amount, time, position, distances in _payments(task):
        kinks, x = Kinks([amount]), state(len(position))
        on_path = kinks.sides({TIME: time, x: position}, 1)
        if crossed(kinks.sides({TIME: time, x: position + distances}, _PATHS), on_path).any():
            return True
    return False


def fourth_order_term(task: Task) -> float:
    """Roughly what the payments add at δ⁴: the least error that the engine is likely to have."""
    size = 0.0
    for amount, time, position, distances in _payments(task):
        points = position + np.linspace(-1, 1, 5)[:, None, None] * distances
        values = np.broadcast_to(evaluate(amount, {TIME: time, state(len(position)): points}), (5, _PATHS, 1))
        with np.errstate(all="ignore"):
            size += abs((_FOURTH_DIFFERENCE @ values[..., 0]).mean()) * 2**4 / math.factorial(4)
    return size


def _payments(task: Task) -> Iterator[tuple[Expression, Array, Array, Array]]:
    """Each amount with its date, the path's position then, and the distances of some paths from that."""
    problem = task.problem
    path, dynamics, x = (
        Path(problem, task.deadline),
        PathOperator(problem.linear_part()),
        state(problem.process.dimension),
    )
    points, normals = np.tile(problem.process.start, (_PATHS, 1)), antithetic_normals(_PATHS, dynamics.noises)
    for span in path.spans:
        step, date = span.step, span.stops[-1]
        for time in span.stops[:-1]:
            drift, *scales = evaluate_all([dynamics.drift, *dynamics.scales], {TIME: span.inside(time), x: points})
            with np.errstate(all="ignore"):
                moves = np.nan_to_num(drift * step + dynamics.shocks(scales, next(normals)) * math.sqrt(step))
                points = np.clip(points + moves, path.low, path.high)
        for amount in amounts_at(problem, date):
            yield amount, np.array([date]), span.position(date), points - span.position(date)
