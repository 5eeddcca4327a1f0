"""V and Z by order, sampled to the tolerance."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from core.arrays import Array
from core.engines.figures import summing_to
from core.engines.monte_carlo.answers import delta_allowance, orders_of, solutions_of, tolerance_of
from core.engines.monte_carlo.statistics.goal import Goal
from core.engines.monte_carlo.statistics.multilevel import estimated
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.monte_carlo.valuation import Valuation
from core.engines.task import Task
from core.expansion import Outputs
from core.solution import Notice, Order, Solution

# With a numeric order, the share of the tolerance that is left for the truncation error.
_TRUNCATION_SHARE = 0.15

_SPARE = 0.15 * SECOND
_PLAIN_WORK = 2 * SECOND

# The most that is spent to reach 1% of the adjustment, after which the default tolerance is relaxed.
_AIMING_WORK = 12 * SECOND

_ORDERS_MERGED = Notice(
    "orders_merged",
    "The generator is too strong to sample order by order, so order 2 holds the sum of all orders from 2 on.",
)


def sampled_orders(task: Task, workers: Workers) -> tuple[tuple[Solution, ...], Valuation]:
    """The solutions, and the sampler that gave them.

    The plain recursion is preferred for its orders, and the damped one taken where that costs too much.
    """
    plain = Valuation(task)
    limit = _PLAIN_WORK if plain.damping.any() else math.inf
    estimate = estimated(plain, partial(_goal, task, plain, limit), workers)
    if math.isinf(limit) or not (estimate.shortfall or estimate.is_growing[plain.rows.total].any()):
        return solutions_of(task, plain, estimate), plain
    damped = Valuation(task, plain, is_damped=True)
    solutions = solutions_of(task, damped, estimated(damped, partial(_goal, task, damped, math.inf), workers))
    return tuple(map(_regrouped, solutions, _first_orders(task, workers))), damped


def _first_orders(task: Task, workers: Workers) -> list[tuple[Order, ...]]:
    """Order 0 to the tolerance and order 1 as nearly as comes cheap, by equation."""
    task = replace(task, order=1, outputs=Outputs())
    valuation = Valuation(task)
    rows, figures = valuation.rows.orders, np.arange(valuation.rows.size)
    allowed = np.where(np.isin(figures, rows), task.tolerance, np.inf)
    goal = Goal(allowed, np.isin(figures, rows[:, 0]), np.zeros(len(figures), dtype=bool), _SPARE)
    estimate = estimated(valuation, lambda _: goal, workers)
    return [orders_of(task, valuation, estimate, equation) for equation in range(len(rows))]


def _regrouped(damped: Solution, first: tuple[Order, ...]) -> Solution:
    """The solution of the damped problem, as the true orders 0 and 1 and one term for all the rest."""
    error = damped.numerical_error + sum([order.error for order in first])
    z = np.array(damped.z) - np.sum([order.z for order in first], axis=0)
    rest = Order(damped.value - sum([order.value for order in first]), tuple(z.tolist()), error)
    if damped.attribution and damped.error_of.attribution:
        # The shares and their sum were sampled apart.
        shares, errors = summing_to(damped.value - first[0].value, damped.attribution, damped.error_of.attribution)
        damped = replace(damped, attribution=shares, error_of=replace(damped.error_of, attribution=errors))
    return replace(damped, orders=(*first, rest), warnings=(*damped.warnings, _ORDERS_MERGED))


def _goal(task: Task, valuation: Valuation, limit: float, means: Array) -> Goal:
    """A default tolerance that follows the adjustment is an aim, and three digits are required."""
    rows = valuation.rows
    required, summed = np.zeros(rows.size, bool), np.zeros(rows.size, bool)
    required[rows.total] = True
    if task.order is None:
        summed[rows.total] = True
    elif valuation.first_depth:
        required[rows.orders] = summed[rows.limit] = True
    tolerance = tolerance_of(task, valuation, means)
    aim = _allowed(task, valuation, means, tolerance)
    allowed = np.where(required, _allowed(task, valuation, means, task.tolerance), aim)
    goal = Goal(allowed, required, summed, _SPARE, limit, rows.deltas.ravel().tolist())
    return goal._replace(aim=aim, effort=_AIMING_WORK) if tolerance < task.tolerance else goal


def _allowed(task: Task, valuation: Valuation, means: Array, tolerance: float) -> Array:
    rows = valuation.rows
    allowed = np.full(rows.size, np.inf)
    allowed[rows.deltas] = delta_allowance(means[rows.deltas], tolerance)
    allowed[rows.total] = allowed[rows.shares] = tolerance
    if task.has_default_tolerance and not means[rows.shares].any():
        # An adjustment that no path has shown yet is looked for a little longer.
        allowed[rows.shares] = tolerance / 1000
    if task.order is not None and valuation.first_depth:
        allowed[rows.orders], allowed[rows.total] = tolerance, (1 - _TRUNCATION_SHARE) * tolerance
        allowed[rows.remainder] = np.maximum(_TRUNCATION_SHARE * tolerance, np.abs(means[rows.remainder]) / 2)
        # The limit need only be seen to exist.
        allowed[rows.limit] = 100 * np.maximum(tolerance, np.abs(means[rows.limit]))
    return allowed
