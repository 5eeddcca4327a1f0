"""What the engine cannot do."""

import numpy as np

from core.analysis.dates import amounts
from core.analysis.scales import least_moves, starting_volatilities
from core.analysis.structure import has_jumps, has_kinks, reads
from core.engines import pde
from core.engines.task import Task
from core.expansion import Outputs
from core.formulas.evaluation import evaluate
from core.formulas.variables import SOLUTION_NAMES, TIME, state
from core.problem import Problem

_SERIES_ORDER = 2
_MOST_SPOTS = 50

# In standard deviations. A kink this far off is met by no path, so that the orders would vanish and seem converged.
_FURTHEST_MOVE = 8.0

# Slopes so large that only the generator's steepest branch counts; each is twice the one before.
_SLOPES = 1e20 * np.array([[1.0, 2.0, 4.0], [-1.0, -2.0, -4.0]])[..., None]


def objection(task: Task) -> str | None:
    if task.problem.process.jumps:
        return "it takes no jumps"
    if task.outputs.paths:
        return "it gives no paths, since it knows the solution only at the start"
    if len(task.outputs.spots) > _MOST_SPOTS:
        return f"it samples again for each spot, and takes at most {_MOST_SPOTS}"
    if task.scheme == "series" and (task.order is None or task.order > _SERIES_ORDER):
        return f"its series stops at order {_SERIES_ORDER}; the recursive scheme goes further"
    if (
        task.scheme == "series"
        and task.order == _SERIES_ORDER
        and has_jumps(task.problem.perturbations(), SOLUTION_NAMES)
    ):
        return "order 2 of the series has an impulse where the generator jumps in v or z; the recursive scheme has none"
    if has_kinks(amounts(task.problem)) and _induced_move(task.problem) > _FURTHEST_MOVE:
        return "the generator carries the state far beyond where its paths go"
    return _objection_to_feedback(task) if task.problem.is_coupled else None


def _objection_to_feedback(task: Task) -> str | None:
    problem = task.problem
    if problem.diffusion_feedback is None:
        is_iterate = task.scheme == "recursive" and task.order
        return 'with feedback it gives the series, or the whole solution with order "auto"' if is_iterate else None
    reads_clean = reads(problem, "clean")
    if task.scheme != "series" or len(problem.equations) > 1 or task.outputs != Outputs() or reads_clean:
        return "with feedback into the diffusion it gives the series of one equation, and no outputs"
    if pde.objection(task):
        return "with feedback into the diffusion it takes the lower orders from the pde engine, which cannot give them"
    return None


def _induced_move(problem: Problem) -> float:
    """How many deviations a generator's slope in ∇v or Z may carry the factors, on average, where it is bounded."""
    if not (reads(problem, "gradient") or reads(problem, "z")):
        return 0.0
    process, generator = problem.process, problem.equations[0].generator
    volatilities = np.maximum(starting_volatilities(process), 1e-9 * least_moves(process))
    slopes = {"gradient": _SLOPES / volatilities, "z": _SLOPES * np.ones(process.noises)}
    inputs = {leaf: slopes.get(leaf.data[0], 0.0) for leaf in generator.walk() if leaf.op == "variable"}
    inputs |= {TIME: problem.maturity / 2, state(process.dimension): np.array(process.start)}
    with np.errstate(all="ignore"):
        near, far = (np.diff(evaluate(generator, inputs) + 0 * _SLOPES, axis=1) / np.diff(_SLOPES, axis=1))[..., 0].T
        speed = np.abs(near)[np.isclose(near, far)].max(initial=0.0) / process.dimension
    return float(speed * np.sqrt(problem.maturity))
