"""Outputs and warnings that follow from plain solves, for engines that know the solution only near the start."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from core.analysis.structure import reads
from core.engines.figures import greeks_of, shortfall
from core.engines.task import SERIES_DIVERGING, Task
from core.errors import InvalidInput, NotConverged, Unsupported
from core.expansion import Outputs
from core.problem import Equation, Problem
from core.solution import Notice, Order, Rung, Solution
from core.tolerance import bounded_error

_Solver = Callable[[Task], tuple[Solution, ...]]

_MOST_SPOTS = 50

# Each retry costs more than the solve before it, and two reach six more digits.
_MOST_RETRIES, _MOST_TIGHTENING = 2, 1e3


def objection_to_outputs(task: Task) -> str | None:
    outputs = task.outputs
    if outputs.paths or outputs.exposure or outputs.bumps or outputs.time_decay:
        return "it gives no paths, exposure or sensitivities"
    if outputs.legs or outputs.buckets:
        return "it gives no figures by leg or by bucket"
    if len(outputs.spots) > _MOST_SPOTS:
        return f"it solves again for each spot, and takes at most {_MOST_SPOTS}"
    if outputs.attribution and task.problem.is_coupled:
        return "it gives no attribution for a coupled system"
    if task.problem.clean_measure and reads(task.problem, "clean"):
        return "it reads the clean value only where that is order 0"
    return None


def with_outputs(solve: _Solver, task: Task) -> tuple[Solution, ...]:
    """The solutions with their attribution and ladder, from a solver that gives neither."""
    plain = replace(task, outputs=Outputs())
    solutions = _refined(partial(_attributed, solve) if task.outputs.attribution else solve, plain)
    if not task.outputs.spots:
        return solutions
    by_spot = [_refined(solve, replace(plain, problem=started_at(task.problem, spot))) for spot in task.outputs.spots]
    return tuple(
        replace(solution, ladder=tuple(map(rung_at, task.outputs.spots, moved)))
        for solution, *moved in zip(solutions, *by_spot, strict=True)
    )


def divergence(orders: Sequence[Order], truncation: float, tolerance: float) -> tuple[Notice, ...]:
    """The warning for a last term that has not shrunk, unless little lies beyond it."""
    sizes = [abs(order.value) for order in orders]
    growing = len(sizes) > 1 and sizes[-1] >= sizes[-2] and sizes[-1] > tolerance
    return (SERIES_DIVERGING,) if growing and truncation > max(tolerance, sizes[-1] / 2) else ()


def _refined(solve: _Solver, task: Task) -> tuple[Solution, ...]:
    """At the default tolerance, solved again to a tighter one for as long as that helps a greek or a share."""
    solutions = solve(task)
    for _ in range(_MOST_RETRIES if task.has_default_tolerance and task.order is None else 0):
        excess, error = _shortfall(task, solutions), max([bounded_error(each, None) for each in solutions])
        if not (excess > 1 and 0 < error <= task.tolerance):
            break
        try:
            finer = solve(replace(task, tolerance=error / min(2 * excess, _MOST_TIGHTENING)))
        except (NotConverged, Unsupported):
            break
        finer = tuple([replace(each, tolerance=task.tolerance) for each in finer])
        if not (_shortfall(task, finer) < excess and all(each.converged for each in finer)):
            break
        solutions = finer
    return solutions


def _shortfall(task: Task, solutions: Sequence[Solution]) -> float:
    def shares(each: Solution) -> tuple[list[float], list[float]]:
        return list((each.attribution or {}).values()), list((each.error_of.attribution or {}).values())

    return max([shortfall(task, greeks_of(each), shares(each)) for each in solutions])


def _attributed(solve: _Solver, task: Task) -> tuple[Solution, ...]:
    """A term's share is itself a component of V: one with no payments and that term for its generator."""
    equations = task.problem.equations
    shares = [Equation((), (term,), equation.discount) for equation in equations for term in equation.terms]
    solutions = solve(replace(task, problem=replace(task.problem, equations=(*equations, *shares))))
    found, attributed = iter(solutions[len(equations) :]), []
    for solution, equation in zip(solutions, equations, strict=False):
        own = {term.name: next(found) for term in equation.terms}
        errors = {name: each.numerical_error + each.truncation_error for name, each in own.items()}
        values = {name: each.value for name, each in own.items()}
        attributed.append(
            replace(solution, attribution=values, error_of=replace(solution.error_of, attribution=errors))
        )
    return tuple(attributed)


def started_at(problem: Problem, spot: float) -> Problem:
    """The problem with its first factor starting at a spot of the ladder."""
    low, high = problem.process.bounds(0)
    if not low <= spot <= high:
        raise InvalidInput("outputs.spots", f"{spot:g} lies outside the domain [{low:g}, {high:g}]")
    return replace(problem, process=replace(problem.process, start=(spot, *problem.process.start[1:])))


def rung_at(spot: float, solution: Solution) -> Rung:
    of = solution.error_of
    if solution.gamma is None or of.gamma is None:
        raise Unsupported(f"gamma does not settle at the spot {spot:g}")
    error = solution.numerical_error + solution.truncation_error
    return Rung(spot, solution.value, solution.delta[0], solution.gamma[0], error, of.delta[0], of.gamma[0])
