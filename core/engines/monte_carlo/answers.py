"""Solutions from sampled figures, with what must be said about them."""

import math
from dataclasses import replace

import numpy as np

from core.arrays import Array, Indices
from core.engines.derived import divergence
from core.engines.monte_carlo.start import starting_z
from core.engines.monte_carlo.statistics.goal import Sampled
from core.engines.monte_carlo.statistics.multilevel import NEGLIGIBLE
from core.engines.monte_carlo.valuation import WATCHED, Valuation
from core.engines.task import SERIES_DIVERGING, Task
from core.errors import NotConverged
from core.solution import FigureErrors, Notice, Order, Solution, Vector
from core.tolerance import bounded_error, following_the_adjustment

_NAME = "monte_carlo"

# The error that is aimed at in a delta times a typical move: so many tolerances, or this share of it if that is more.
DELTA_ALLOWANCE, _DELTA_PRECISION = 2.0, 0.01

_TOO_STRONG = (
    "After {} orders the sampled terms still grow: the solution blows up, or the generator is too strong for sampling "
    "over this maturity. Ask for a numeric order to see the first terms."
)


def solutions_of(task: Task, valuation: Valuation, estimate: Sampled) -> tuple[Solution, ...]:
    """By equation. Raises `NotConverged` where the whole solution was wanted and is out of reach."""
    aimed = replace(task, tolerance=tolerance_of(task, valuation, estimate.means))
    solutions = [_solution(aimed, valuation, estimate, index) for index in range(len(task.problem.equations))]
    if estimate.shortfall > 1:
        # The work falls as the square of the tolerance.
        within_reach = 2 * aimed.tolerance * math.sqrt(estimate.shortfall)
        solutions = [_out_of_reach(task, solution, within_reach) for solution in solutions]
    return tuple(solutions)


def tolerance_of(task: Task, valuation: Valuation, means: Array) -> float:
    """The task's own or, for a price that states none, that which follows its shares."""
    if not (task.has_default_tolerance and task.problem.is_price):
        return task.tolerance
    return following_the_adjustment(task.tolerance, np.abs(means[valuation.rows.shares]).sum().item())


def _out_of_reach(task: Task, solution: Solution, within_reach: float) -> Solution:
    if (error := bounded_error(solution, task.order)) <= task.tolerance:
        return solution
    advised = max(min(within_reach, 2 * error), 1.5 * task.tolerance)
    message = (
        f"Sampling to a tolerance of {task.tolerance:.2e} would take longer than is allowed, so it stopped at an "
        f"error of {error:.2e}. Ask for a tolerance of {advised:.1e} or more."
    )
    if task.order is None:
        raise NotConverged(message, solution.orders)
    return replace(solution, warnings=(*solution.warnings, Notice("tolerance_out_of_reach", message)))


def _solution(task: Task, valuation: Valuation, estimate: Sampled, equation: int) -> Solution:
    rows, errors, orders = valuation.rows, estimate.errors, orders_of(task, valuation, estimate, equation)
    total, remainder = rows.total[equation], rows.remainder[equation]
    is_growing = estimate.is_growing[rows.limit[equation]]
    warnings = _delta_warning(task, valuation, estimate, equation)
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
    shares = of_shares = None
    if task.outputs.attribution:
        # The shares of the orders beyond a numeric one are not sampled, so each may hold all that those add.
        shares = _by_term(valuation, estimate.means, equation)
        of_shares = _by_term(valuation, errors + (0.0 if task.order is None else truncation), equation)
    of_z, of_delta = (whole_errors(estimate, each[equation]) for each in (rows.z, rows.gradients))
    gamma = tuple(estimate.means[rows.gammas[equation, 0]].tolist()) or None
    error_of = FigureErrors(of_z, of_delta, whole_errors(estimate, rows.gammas[equation]) or None, of_shares)
    errors_of_value = (float(numerical), float(truncation), task.tolerance)
    return Solution(orders, delta, gamma, *errors_of_value, _NAME, task.scheme, warnings, shares, error_of=error_of)


def whole_errors(estimate: Sampled, rows: Indices) -> Vector:
    """The numerical and truncation errors of a vector, from the rows of its total and of any remainder."""
    (total, *remainder), errors = rows, estimate.errors
    return tuple((errors[total] + sum([np.abs(estimate.means[each]) + errors[each] for each in remainder])).tolist())


def _by_term(valuation: Valuation, figures: Array, equation: int) -> dict[str, float]:
    shares: dict[str, float] = {}
    for (index, term), row in zip(valuation.shares, valuation.rows.shares, strict=True):
        if index == equation:
            shares[term.name] = shares.get(term.name, 0.0) + figures[row].item()
    return shares


def _delta_warning(task: Task, valuation: Valuation, estimate: Sampled, equation: int) -> tuple[Notice, ...]:
    """The warning for a watched delta whose error is over twice what was aimed at."""
    rows = valuation.rows.deltas[equation]
    errors, sizes = estimate.errors[rows], np.abs(estimate.means[rows])
    excess = errors / delta_allowance(sizes, task.tolerance)
    if excess[worst := excess.argmax()] <= 2:
        return ()
    detail = f"the delta {WATCHED[worst]} is {sizes[worst]:.3g} ± {errors[worst]:.2g} for a typical move"
    return (Notice("noisy_delta", f"Delta and Z are less accurate than the value: {detail}."),)


def delta_allowance(deltas: Array, tolerance: float) -> Array:
    return np.maximum(DELTA_ALLOWANCE * tolerance, _DELTA_PRECISION * np.abs(deltas))


def orders_of(task: Task, valuation: Valuation, estimate: Sampled, equation: int) -> tuple[Order, ...]:
    """An order beyond the deepest level is 0, to within the bias of the levels left out."""
    process, rows = task.problem.process, valuation.rows.orders[equation, : estimate.depth + 1]
    z = starting_z(process)(estimate.extras[: len(rows), equation].T).T
    orders = list(map(Order, estimate.means[rows].tolist(), map(tuple, z.tolist()), estimate.errors[rows].tolist()))
    unseen = Order(0.0, (0.0,) * process.noises, estimate.level_bias[valuation.rows.total[equation]].item())
    return (*orders, *[unseen] * ((task.order or 0) + 1 - len(orders)))
