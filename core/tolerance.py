"""The tolerance of a request that names none."""

import math

import numpy as np

from core.formulas.evaluation import evaluate, evaluate_all
from core.formulas.variables import TIME, state
from core.problem import Problem


def default_tolerance(problem: Problem, sampling: bool) -> float:
    """Five digits of the problem's size, or three when sampling.

    The size is rounded to a power of ten, so that a small move of the market leaves the tolerance as it was.
    """
    size = problem.size or _typical_amount(problem)
    decade = round(math.log10(size)) if 1e-200 < size < math.inf else 0
    return float(f"1e{decade - (3 if sampling else 5)}")


def _typical_amount(problem: Problem) -> float:
    """The largest amount paid within about a standard deviation of the start."""
    process = problem.process
    start = np.array(process.start)
    inputs = {TIME: np.zeros(1), state(process.dimension): start}
    scale, *entries = evaluate_all(process.diffusion.expressions(), inputs)
    spread = np.abs(scale) * math.sqrt(problem.maturity)
    if entries:
        spread = spread * np.linalg.norm(np.reshape(entries, (process.dimension, -1)), axis=1)
    alternating = (-1.0) ** np.arange(process.dimension)
    points = start + np.nan_to_num(spread) * np.array([0 * start, 0 * start + 1, 0 * start - 1, alternating])
    amounts = [0.0]
    for equation in problem.equations:
        flows = [(payment.time, payment.amount) for payment in equation.payments]
        for time, amount in [*flows, (0.0, equation.coupon * problem.maturity)]:
            values = np.abs(evaluate(amount, {TIME: time, state(process.dimension): points}))
            amounts.extend(values[np.isfinite(values)].tolist())
    return max(amounts)
