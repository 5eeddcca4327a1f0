"""V and Z by order, sampled to the tolerance."""

from dataclasses import replace
from functools import partial

import numpy as np

from core.arrays import Array
from core.engines.derived import divergence
from core.engines.monte_carlo.opening import opening_z
from core.engines.monte_carlo.statistics.goal import Estimate, Goal
from core.engines.monte_carlo.statistics.multilevel import NEGLIGIBLE, estimated
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.monte_carlo.valuation import Valuation
from core.engines.task import SERIES_DIVERGING, Task
from core.errors import NotConverged
from core.expansion import Outputs
from core.solution import Notice, Order, Solution

_NAME = "monte_carlo"

# The error of a delta, times a typical move of its factor, in tolerances.
DELTA_ALLOWANCE = 2.5

# With a numeric order, the share of the tolerance that is left for the truncation error.
_TRUNCATION_SHARE = 0.15

_SPARE = 0.15 * SECOND

_ORDERS_MERGED = Notice(
    "orders_merged",
    "The generator is too strong to sample order by order, so order 2 holds the sum of all orders from 2 on.",
)
_TOO_STRONG = (
    "After {} orders the sampled terms still grow: the solution blows up, or the generator is too strong for sampling "
    "over this maturity. Ask for a numeric order to see the first terms."
)


def sampled_orders(task: Task, workers: Workers) -> tuple[Solution, ...]:
    valuation = Valuation(task)
    estimate = estimated(valuation, partial(_goal, task, valuation), workers)
    solutions = [_solution(task, valuation, estimate, index) for index in range(len(task.problem.equations))]
    if not valuation.damping.any():
        return tuple(solutions)
    plain = Valuation(replace(task, order=1, outputs=Outputs()))
    allowed = np.full(plain.rows.size, np.inf)
    allowed[plain.rows.orders] = task.tolerance
    goal = Goal(allowed, np.isin(np.arange(len(allowed)), plain.rows.orders[:, 0]), allowed < 0, _SPARE)
    first = estimated(plain, lambda _: goal, workers)
    return tuple([_regrouped(each, _orders(task, plain, first, index)) for index, each in enumerate(solutions)])


def _regrouped(damped: Solution, first: tuple[Order, ...]) -> Solution:
    """The solution of the damped problem, as the true orders 0 and 1 and one term for all the rest."""
    error = damped.numerical_error + sum([order.error for order in first])
    z = np.array(damped.z) - np.sum([order.z for order in first], axis=0)
    rest = Order(damped.value - sum([order.value for order in first]), tuple(z.tolist()), error)
    shares = damped.attribution
    if shares and (size := sum(map(abs, shares.values()))):
        # The shares and their sum were sampled apart.
        gap = damped.value - first[0].value - sum(shares.values())
        shares = {name: share + gap * abs(share) / size for name, share in shares.items()}
    return replace(damped, orders=(*first, rest), attribution=shares, warnings=(*damped.warnings, _ORDERS_MERGED))


def _goal(task: Task, valuation: Valuation, means: Array) -> Goal:
    rows, tolerance = valuation.rows, task.tolerance
    allowed, required, summed = np.full(rows.size, np.inf), np.zeros(rows.size, bool), np.zeros(rows.size, bool)
    allowed[rows.deltas], allowed[rows.shares] = DELTA_ALLOWANCE * tolerance / valuation.moves, tolerance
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
    rows, errors, orders = valuation.rows, estimate.errors, _orders(task, valuation, estimate, equation)
    total, remainder = rows.total[equation], rows.remainder[equation]
    is_growing, warnings = (
        estimate.is_growing[rows.limit[equation]],
        _delta_warning(task, valuation, estimate, equation),
    )
    if task.order is None:
        numerical, truncation = estimate.noise[total] + estimate.step_bias[total], estimate.level_bias[total]
        is_open = is_growing and truncation > NEGLIGIBLE * task.tolerance
        if is_open:
            raise NotConverged(_TOO_STRONG.format(estimate.depth), orders)
    else:
        numerical, truncation = errors[total], abs(estimate.means[remainder]) + errors[remainder]
        is_diverging = is_growing and truncation > task.tolerance
        warnings += (SERIES_DIVERGING,) if is_diverging else divergence(orders, truncation, task.tolerance)
    delta = tuple(estimate.extras[:, equation].sum(axis=0).tolist())
    solution = Solution(
        orders, delta, None, float(numerical), float(truncation), task.tolerance, _NAME, task.scheme, warnings
    )
    return (
        replace(solution, attribution=_attribution(valuation, estimate, equation))
        if task.outputs.attribution
        else solution
    )


def _attribution(valuation: Valuation, estimate: Estimate, equation: int) -> dict[str, float]:
    shares: dict[str, float] = {}
    for (index, term), row in zip(valuation.shares, valuation.rows.shares, strict=True):
        if index == equation:
            shares[term.name] = shares.get(term.name, 0.0) + estimate.means[row].item()
    return shares


def _delta_warning(task: Task, valuation: Valuation, estimate: Estimate, equation: int) -> tuple[Notice, ...]:
    """Delta and Z have no error in the answer, so a large one is said in words."""
    errors = estimate.errors[valuation.rows.deltas[equation]]
    worst = (errors * valuation.moves).argmax()
    if errors[worst] * valuation.moves[worst] <= 2 * DELTA_ALLOWANCE * task.tolerance:
        return ()
    detail = f"delta[{valuation.watched[worst]}] may be off by {errors[worst]:.2g}"
    return (Notice("noisy_delta", f"Delta and Z are less accurate than the value: {detail}."),)


def _orders(task: Task, valuation: Valuation, estimate: Estimate, equation: int) -> tuple[Order, ...]:
    """An order beyond the deepest level is 0, to within the bias of the levels left out."""
    process, rows = task.problem.process, valuation.rows.orders[equation, : estimate.depth + 1]
    z = opening_z(process, estimate.extras[: len(rows), equation].T).T
    orders = list(map(Order, estimate.means[rows].tolist(), map(tuple, z.tolist()), estimate.errors[rows].tolist()))
    unseen = Order(0.0, (0.0,) * process.noises, estimate.level_bias[valuation.rows.total[equation]].item())
    return (*orders, *[unseen] * ((task.order or 0) + 1 - len(orders)))
