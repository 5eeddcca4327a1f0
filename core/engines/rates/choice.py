"""Which engine takes a problem with rates: the grid where it meets the tolerance, and otherwise sampling."""

import math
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
from core.expansion import Outputs
from core.formulas.expression import ZERO
from core.solution import Notice, Rung, Solution
from core.tolerance import bounded_error

_OBJECTIONS = {"pde": grid.objection, "monte_carlo": sampling.objection}

# Each takes up to a second.
_MOST_SPOTS = 25


# A figure that is not finite is refused where it is found, or at the end.
@np.errstate(all="ignore")
def solve(name: str | None, task: Task) -> Solution:
    """On the named engine, or on the better one. The default tolerance of the task is the loosest that may be used."""
    setting = Setting(task.problem, task=task)
    if name and name not in _OBJECTIONS:
        raise Unsupported(
            f"The {name} engine cannot do this: it takes no short rate, currencies or margin. "
            "Use the engine pde or monte_carlo."
        )
    # A hazard rate of 0 leaves nothing to solve for, but for its own sensitivity.
    bumps = (*task.outputs.bumps, *(task.outputs.buckets.bumps if task.outputs.buckets else ()))
    terms = [part for problem in (task.problem, *[bump.up for bump in bumps]) for part in problem.perturbations()]
    if not task.problem.maturity or all(part == ZERO for part in (setting.generator.spread, *terms)):
        engine = name or ("pde" if len(setting.law.spots) == 1 else "monte_carlo")
        solution = solution_of(task, setting, engine, AdjustmentEstimate.none(task))
    elif task.outputs.exposure and task.problem.exercises_on_value and setting.stopped:
        raise Unsupported(
            "The exposure comes from paths that follow each leg's clean rule, so it is not given under exercise_on "
            '"adjusted". Use "clean".'
        )
    else:
        solution = _best(task, setting, [name] if name else list(_OBJECTIONS))
    if boundaries := [each.boundary() for each in setting.on_prices if dict(task.outputs.rights).get(each.leg)]:
        solution = replace(solution, exercise_boundary=(*(solution.exercise_boundary or ()), *boundaries))
    if task.outputs.spots:
        solution = replace(solution, ladder=_ladder(name, task))
    query = task.outputs.exposure
    return replace(solution, exposure=exposure(task, setting, query)) if query else solution


def _ladder(name: str | None, task: Task) -> tuple[Rung, ...]:
    """Each spot is a solve of its own, on the same random numbers."""
    if len(task.outputs.spots) > _MOST_SPOTS:
        raise Unsupported(f"Each spot is sampled by itself here, so a ladder has at most {_MOST_SPOTS} spots.")
    process, rungs = task.problem.process, []
    for spot in task.outputs.spots:
        problem = replace(task.problem, process=replace(process, start=(spot, *process.start[1:])))
        found = solve(name, replace(task, problem=problem, outputs=Outputs()))
        (delta, *_), (gamma, *_), of = found.delta, found.gamma or (), found.error_of
        error = found.numerical_error + found.truncation_error
        rungs.append(Rung(spot, found.value, delta, gamma, error, of.delta[0], (of.gamma or ())[0]))
    return tuple(rungs)


def _best(task: Task, setting: Setting, names: list[str]) -> Solution:
    reasons = {name: objection(task, setting) or objection_to_parts(task) for name, objection in _OBJECTIONS.items()}
    best, error, failure = None, math.inf, None
    for name in [name for name in names if not reasons[name]]:
        try:
            adjustment = grid.solve(task, setting) if name == "pde" else sampling.solve(task, setting, error)
        except NotConverged as refusal:
            failure = failure or refusal
            continue
        solution = solution_of(task, setting, name, adjustment)
        if (own := bounded_error(solution, task.order)) <= solution.tolerance:
            return solution
        best, error = (solution, own) if best is None or own < error else (best, error)
        if solution.tolerance < tuning.SAMPLING_REACH * np.abs(adjustment.shares.values).sum():
            break
    if best:
        return _with_warning(best, task)
    sentences = [f"The {name} engine cannot do this: {reasons[name]}." for name in names]
    sentences += [f"Use the engine {name}." for name, reason in reasons.items() if not reason]
    raise failure or Unsupported(" ".join(sentences))


def _with_warning(solution: Solution, task: Task) -> Solution:
    """Where a stated tolerance is missed at a numeric order. Under "auto" that is refused, and a default is relaxed."""
    if task.order is None or task.has_default_tolerance:
        return solution
    error = bounded_error(solution, task.order)
    message = f"A tolerance of {task.tolerance:.2e} is out of reach, so the solve stopped at an error of {error:.2e}."
    return replace(solution, warnings=(*solution.warnings, Notice("tolerance_out_of_reach", message)))
