"""V and Z by order, sampled to the tolerance."""

from functools import partial

import numpy as np

from core.arrays import Array
from core.engines.derived import divergence
from core.engines.monte_carlo.opening import opening_z, typical_moves
from core.engines.monte_carlo.statistics.multilevel import Estimate, Goal, estimated
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.monte_carlo.valuation import Valuation
from core.engines.task import SERIES_DIVERGING, Task
from core.errors import NotConverged
from core.solution import Order, Solution

NAME = "monte_carlo"

# The error of a delta, times a typical move of its factor, in tolerances.
DELTA_ALLOWANCE = 2.5

# With a numeric order, the share of the tolerance that is left for the truncation error.
_TRUNCATION_SHARE = 0.15

_SPARE = 0.15 * SECOND


def sampled_orders(task: Task, workers: Workers) -> tuple[Solution, ...]:
    valuation = Valuation(task)
    moves = typical_moves(task.problem, task.problem.maturity)[valuation.watched]
    estimate = estimated(valuation, partial(_goal, task, valuation, moves), workers)
    return tuple([_solution(task, valuation, estimate, index) for index in range(len(task.problem.equations))])


def _goal(task: Task, valuation: Valuation, moves: Array, means: Array) -> Goal:
    rows, tolerance = valuation.rows, task.tolerance
    allowed, required, summed = np.full(rows.size, np.inf), np.zeros(rows.size, bool), np.zeros(rows.size, bool)
    allowed[rows.deltas], allowed[rows.shares] = DELTA_ALLOWANCE * tolerance / moves, tolerance
    allowed[rows.total], required[rows.total] = tolerance, True
    if task.order is None:
        summed[rows.total] = True
    elif valuation.first_depth:
        allowed[rows.orders], required[rows.orders] = tolerance, True
        allowed[rows.total] = (1 - _TRUNCATION_SHARE) * tolerance
        allowed[rows.remainder] = np.maximum(_TRUNCATION_SHARE * tolerance, np.abs(means[rows.remainder]) / 2)
        # The limit need only be seen to exist.
        allowed[rows.limit], summed[rows.limit] = 100 * np.maximum(tolerance, np.abs(means[rows.limit])), True
    return Goal(allowed, required, summed, _SPARE)


def _solution(task: Task, valuation: Valuation, estimate: Estimate, equation: int) -> Solution:
    rows, errors = valuation.rows, estimate.errors
    total, remainder = rows.total[equation], rows.remainder[equation]
    orders = _orders(task, valuation, estimate, equation)
    is_growing = estimate.is_growing[rows.limit[equation]]
    if task.order is None:
        truncation = estimate.level_bias[total]
        numerical, warnings = estimate.noise[total] + estimate.step_bias[total], ()
        if is_growing and truncation > 1e-6 * task.tolerance:
            raise NotConverged(
                f"The sampled terms still grow after {estimate.depth} orders, and more would take too long. The "
                "generator is too strong for sampling: move its linear part into the discount, or ask for a numeric order.",
                orders,
            )
    else:
        numerical, truncation = errors[total], abs(estimate.means[remainder]) + errors[remainder]
        is_diverging = is_growing and truncation > task.tolerance
        warnings = (SERIES_DIVERGING,) if is_diverging else divergence(orders, truncation, task.tolerance)
    attribution: dict[str, float] = {}
    for (index, term), row in zip(valuation.shares, rows.shares, strict=True):
        if index == equation:
            attribution[term.name] = attribution.get(term.name, 0.0) + estimate.means[row].item()
    delta = tuple(estimate.extras[:, equation].sum(axis=0).tolist())
    return Solution(
        *(orders, delta, None, float(numerical), float(truncation), task.tolerance, NAME, task.scheme, warnings),
        attribution=attribution if task.outputs.attribution else None,
    )


def _orders(task: Task, valuation: Valuation, estimate: Estimate, equation: int) -> tuple[Order, ...]:
    """An order beyond the deepest level is 0, to within the bias of the levels left out."""
    process, rows = task.problem.process, valuation.rows.orders[equation, : estimate.depth + 1]
    z = opening_z(process, estimate.extras[: len(rows), equation].T).T
    orders = list(map(Order, estimate.means[rows].tolist(), map(tuple, z.tolist()), estimate.errors[rows].tolist()))
    unseen = Order(0.0, (0.0,) * process.noises, estimate.level_bias[valuation.rows.total[equation]].item())
    return (*orders, *[unseen] * ((task.order or 0) + 1 - len(orders)))
