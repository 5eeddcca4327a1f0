"""Outputs and warnings that follow from plain solves, for engines that know the solution only near the start."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from core.engines.task import SERIES_DIVERGING, Task
from core.errors import InvalidInput, Unsupported
from core.expansion import Outputs
from core.problem import Equation, Problem
from core.solution import Notice, Order, Rung, Solution

_Solver = Callable[[Task], tuple[Solution, ...]]

_MOST_SPOTS = 50


def objection_to_outputs(task: Task) -> str | None:
    outputs = task.outputs
    if outputs.paths or outputs.exposure or outputs.bumps or outputs.time_decay:
        return "it gives no paths, exposure or sensitivities"
    if len(outputs.spots) > _MOST_SPOTS:
        return f"it solves again for each spot, and takes at most {_MOST_SPOTS}"
    if outputs.attribution and task.problem.is_coupled:
        return "it gives no attribution for a coupled system"
    if task.problem.clean_measure and any("clean" in part.names for part in task.problem.perturbations()):
        return "it reads the clean value only where that is order 0"
    return None


def with_outputs(solve: _Solver, task: Task) -> tuple[Solution, ...]:
    """The solutions with their attribution and ladder, from a solver that gives neither."""
    plain = replace(task, outputs=Outputs())
    solutions = _attributed(solve, plain) if task.outputs.attribution else solve(plain)
    if not task.outputs.spots:
        return solutions
    by_spot = [solve(replace(plain, problem=started_at(task.problem, spot))) for spot in task.outputs.spots]
    return tuple(
        replace(solution, ladder=tuple(map(rung_at, task.outputs.spots, moved)))
        for solution, *moved in zip(solutions, *by_spot, strict=True)
    )


def divergence(orders: Sequence[Order], truncation: float, tolerance: float) -> tuple[Notice, ...]:
    """The warning for a last term that has not shrunk, unless little lies beyond it."""
    sizes = [abs(order.value) for order in orders]
    growing = len(sizes) > 1 and sizes[-1] >= sizes[-2] and sizes[-1] > tolerance
    return (SERIES_DIVERGING,) if growing and truncation > max(tolerance, sizes[-1] / 2) else ()


def _attributed(solve: _Solver, task: Task) -> tuple[Solution, ...]:
    """A term's share is itself a component of V: one with no payments and that term for its generator."""
    equations = task.problem.equations
    shares = [Equation((), (term,), equation.discount) for equation in equations for term in equation.terms]
    solutions = solve(replace(task, problem=replace(task.problem, equations=(*equations, *shares))))
    values = iter(solutions[len(equations) :])
    return tuple(
        replace(solution, attribution={term.name: next(values).value for term in equation.terms})
        for solution, equation in zip(solutions, equations, strict=False)
    )


def started_at(problem: Problem, spot: float) -> Problem:
    """The problem with its first factor starting at a spot of the ladder."""
    low, high = problem.process.bounds(0)
    if not low <= spot <= high:
        raise InvalidInput("outputs.spots", f"{spot:g} lies outside the domain [{low:g}, {high:g}]")
    return replace(problem, process=replace(problem.process, start=(spot, *problem.process.start[1:])))


def rung_at(spot: float, solution: Solution) -> Rung:
    if solution.gamma is None:
        raise Unsupported(f"gamma does not settle at the spot {spot:g}")
    error = solution.numerical_error + solution.truncation_error
    return Rung(spot, solution.value, solution.delta[0], solution.gamma[0], error)
