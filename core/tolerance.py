"""The tolerance of a request that names none."""

import math

import numpy as np

from core.formulas.evaluation import evaluate, evaluate_all
from core.formulas.variables import TIME, state
from core.problem import Problem

# Standard deviations from the start, close enough to find a peak. Amounts beyond one count for less.
_DISTANCES = np.linspace(-4, 4, 257)[:, None]
_WEIGHTS = np.minimum(np.exp(1 - _DISTANCES**2), 1.0)

# A smaller size is the far tail of an amount that was missed.
_SMALLEST = 1e-20


def default_tolerance(problem: Problem, sampling: bool) -> float:
    """Five digits of the problem's size, or three when sampling.

    The size is rounded to a power of ten, so that a small move of the market leaves the tolerance as it was.
    """
    size = problem.size or _typical_amount(problem)
    decade = round(math.log10(size)) if _SMALLEST < size < math.inf else 0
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
    # With many factors a few points along the diagonal do, and one across it.
    stride = 1 if process.dimension <= 3 else 32
    distances = np.vstack([_DISTANCES[::stride] + 0 * start, (-1.0) ** np.arange(process.dimension)])
    points, weights = start + np.nan_to_num(spread) * distances, np.vstack([_WEIGHTS[::stride], 1.0])
    amounts = [0.0]
    for equation in problem.equations:
        flows = [(payment.time, payment.amount) for payment in equation.payments]
        for time, amount in [*flows, (0.0, equation.coupon * problem.maturity)]:
            values = weights * np.abs(evaluate(amount, {TIME: time, state(process.dimension): points}))
            amounts.append(float(values[np.isfinite(values)].max(initial=0.0)))
    return max(amounts)
