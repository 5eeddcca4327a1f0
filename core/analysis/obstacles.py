"""The check that a problem's obstacles leave room for V."""

import numpy as np

from core.analysis.dates import amounts_at
from core.analysis.scales import size_of
from core.arrays import Array
from core.errors import InvalidInput
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import constant
from core.formulas.variables import TIME, state
from core.problem import Problem

# Two ways of writing one formula may differ by this share.
_ROUNDING = 1e-10


@np.errstate(all="ignore")
def require_room(problem: Problem, times: Array, points: Array) -> None:
    """Raises `InvalidInput` if the obstacles cross at a point, or the terminal value is outside them there.

    The points are by time, point and factor, and the last of the times is the maturity.
    """
    if problem.obstacle is None:
        return
    lower, upper = problem.obstacle.lower or constant(-np.inf), problem.obstacle.upper or constant(np.inf)
    roots = [lower, upper, *amounts_at(problem, problem.maturity)]
    found = evaluate_all(roots, {TIME: times[:, None, None], state(problem.process.dimension): points})
    floor, cap, terminal = (np.broadcast_to(each[..., 0], points.shape[:2]) for each in found)
    terminal, size = np.where((times == times[-1])[:, None], terminal, np.nan), size_of(problem)
    for low, high, field, fault in (
        (floor, cap, "obstacle", "has lower above upper"),
        (floor, terminal, "obstacle.lower", "is above the terminal value"),
        (terminal, cap, "obstacle.upper", "is below the terminal value"),
    ):
        if (is_wrong := low - high > _ROUNDING * (np.abs(low).clip(max=1e300) + size)).any():
            distances = np.where(is_wrong, np.abs(points - problem.process.start).sum(axis=-1), np.inf)
            n, k = np.unravel_index(distances.argmin(), distances.shape)
            x = ", ".join(f"{each:.6g}" for each in points[n, k])
            raise InvalidInput(field, f"{fault} at t = {times[n]:.6g}, x = {x}, by {low[n, k] - high[n, k]:.3g}")
