"""The scales of a problem at its start: how far its factors move, and how much it pays."""

import math

import numpy as np

from core.arrays import Array
from core.formulas.evaluation import evaluate, evaluate_all
from core.formulas.expression import linear_form
from core.formulas.variables import TIME, state
from core.problem import Problem, Process

# Standard deviations from the start, close enough to find a peak. Amounts beyond one count for less.
_DISTANCES = np.linspace(-4, 4, 257)[:, None]
_WEIGHTS = np.minimum(np.exp(1 - _DISTANCES**2), 1.0)


def starting_diffusion(process: Process) -> Array:
    """The diffusion matrix just after time 0, by factor and Brownian motion."""
    scale, rows = _starting_parts(process)
    return scale[:, None] * (np.eye(len(scale)) if rows is None else rows)


def starting_volatilities(process: Process) -> Array:
    """The length of each row of that matrix."""
    scale, rows = _starting_parts(process)
    return np.abs(scale) if rows is None else np.abs(scale) * np.linalg.norm(rows, axis=1)


def least_moves(process: Process) -> Array:
    """What stands for the size of a factor's moves where it has no noise: 1% of it."""
    return 0.01 * (np.abs(process.start) + np.equal(process.start, 0))


def typical_moves(problem: Problem, time: float) -> Array:
    """The standard deviation of each factor after the time, at its first volatility; or its least move, if more."""
    moves = starting_volatilities(problem.process) * math.sqrt(time)
    return np.fmax(moves, least_moves(problem.process) * math.sqrt(min(time, 1.0)))


def size_of(problem: Problem) -> float:
    """The size that the problem states, or else the largest amount paid within about a deviation of the start."""
    if problem.size:
        return problem.size
    process = problem.process
    spread = np.nan_to_num(starting_volatilities(process) * math.sqrt(problem.maturity))
    # With many factors a few points along the diagonal do, and one across it.
    stride = 1 if process.dimension <= 3 else 32
    distances = np.vstack([_DISTANCES[::stride] + 0 * spread, (-1.0) ** np.arange(process.dimension)])
    points, weights = np.array(process.start) + spread * distances, np.vstack([_WEIGHTS[::stride], 1.0])
    amounts = [0.0]
    for equation in problem.equations:
        flows = [(payment.time, payment.amount) for payment in equation.payments]
        for time, amount in [*flows, (0.0, equation.coupon * problem.maturity)]:
            values = weights * np.abs(evaluate(amount, {TIME: time, state(process.dimension): points}))
            amounts.append(float(values[np.isfinite(values)].max(initial=0.0)))
    return max(amounts)


def _starting_parts(process: Process) -> tuple[Array, Array | None]:
    diffusion, x = process.diffusion, state(process.dimension)
    function, base = linear_form(diffusion.scale)
    if base == x and diffusion.rows is None:
        # Most diffusions are straight lines, for which this is many times quicker.
        return np.array([function(each) for each in process.start]), None
    scale, *entries = evaluate_all(diffusion.formulas(), {TIME: math.ulp(0.0), x: process.start})
    return scale + np.zeros(x.size), np.concatenate(entries).reshape(x.size, -1) if entries else diffusion.loadings
