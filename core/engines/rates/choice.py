"""Which engine takes a problem with rates: the grid where it meets the tolerance, and otherwise sampling."""

from dataclasses import replace

import numpy as np

from core.engines.parts import objection_to_parts
from core.engines.rates import tuning
from core.engines.rates.exposure import exposure
from core.engines.rates.figures import AdjustmentEstimate
from core.engines.rates.grid import solve as grid
from core.engines.rates.report import solution_of
from core.engines.rates.sampling import solve as sampling
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.errors import NotConverged, Unsupported
from core.formulas.expression import ZERO
from core.solution import Notice, Solution
from core.tolerance import bounded_error

_ENGINES = {"pde": (grid.objection, grid.solve), "monte_carlo": (sampling.objection, sampling.solve)}


# A figure that is not finite is refused where it is found, or at the end.
@np.errstate(all="ignore")
def solve(name: str | None, task: Task) -> Solution:
    """On the named engine, or on the better one. The default tolerance of the task is the loosest that may be used."""
    setting = Setting(task.problem)
    if name and name not in _ENGINES:
        raise Unsupported(
            f"The {name} engine cannot do this: it takes no short rate. Use the engine pde or monte_carlo."
        )
    # A hazard rate of 0 leaves nothing to solve for, but for its own sensitivity.
    bumps = (*task.outputs.bumps, *(task.outputs.buckets.bumps if task.outputs.buckets else ()))
    terms = [part for problem in (task.problem, *[bump.up for bump in bumps]) for part in problem.perturbations()]
    if not task.problem.maturity or all(part == ZERO for part in (setting.generator.spread, *terms)):
        solution = solution_of(task, setting, name or "pde", AdjustmentEstimate.none(task))
    else:
        solution = _best(task, setting, [name] if name else list(_ENGINES))
    query = task.outputs.exposure
    return replace(solution, exposure=exposure(task, setting, query)) if query else solution


def _best(task: Task, setting: Setting, names: list[str]) -> Solution:
    solutions, sentences, failure = [], [], None
    for name in names:
        objection, solve_on = _ENGINES[name]
        if reason := objection(task, setting) or objection_to_parts(task):
            sentences.append(f"The {name} engine cannot do this: {reason}.")
            continue
        try:
            adjustment = solve_on(task, setting)
        except NotConverged as refusal:
            failure = failure or refusal
            continue
        solutions.append(solution_of(task, setting, name, adjustment))
        within_reach = tuning.SAMPLING_REACH * np.abs(adjustment.shares.values).sum()
        if bounded_error(solutions[-1], task.order) <= solutions[-1].tolerance:
            return solutions[-1]
        if solutions[-1].tolerance < within_reach:
            break
    if solutions:
        return _with_warning(min(solutions, key=lambda each: bounded_error(each, task.order)), task)
    able = [
        name for name, (objection, _) in _ENGINES.items() if not (objection(task, setting) or objection_to_parts(task))
    ]
    raise failure or Unsupported(" ".join(sentences + [f"Use the engine {name}." for name in able]))


def _with_warning(solution: Solution, task: Task) -> Solution:
    """Where a stated tolerance is missed at a numeric order. Under "auto" that is refused, and a default is relaxed."""
    if task.order is None or task.has_default_tolerance:
        return solution
    error = bounded_error(solution, task.order)
    message = f"A tolerance of {task.tolerance:.2e} is out of reach, so the solve stopped at an error of {error:.2e}."
    return replace(solution, warnings=(*solution.warnings, Notice("tolerance_out_of_reach", message)))
