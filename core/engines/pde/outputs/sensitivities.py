"""Sensitivities: differences of the value between problems solved on the same meshes, and so free of their noise."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.engines.figures import error_of_quotient
from core.engines.pde import tuning
from core.engines.pde.equations.sources import Sources
from core.engines.pde.errors.richardson import errors_of_derivatives, extrapolated
from core.engines.pde.grid.layout import Layout
from core.engines.pde.grid.probes import NEAR_POINTS
from core.engines.pde.known import KnownOrder, known_order, sources_in
from core.engines.pde.level import VALUE, Hierarchy, Level
from core.engines.pde.pipeline import Result
from core.engines.pde.schemes import Scheme
from core.engines.task import Task
from core.problem import Problem
from core.solution import Solution

# The step in time, as a share of the first period.
_INSTANT = 1e-6

# A derivative converges later than the value does, and a bump may bring in a term that is otherwise absent.
_FURTHER_ORDERS = 2

# A problem on a layout, and what is known of it.
_Side = tuple[Sources, Layout, KnownOrder | None]


def with_sensitivities(task: Task, result: Result) -> tuple[Solution, ...]:
    """The solutions, with each sensitivity and its error."""
    found = {name: derivative(task, result, sides, width) for name, sides, width in _bumps(task, result)}
    solutions = []
    for row, solution in enumerate(result.solutions):
        values, errors = ({name: pair[kind][row].item() for name, pair in found.items()} for kind in (0, 1))
        solutions.append(
            replace(solution, sensitivities=values, error_of=replace(solution.error_of, sensitivities=errors))
        )
    return tuple(solutions)


def _bumps(task: Task, result: Result) -> Iterator[tuple[str, tuple[_Side, _Side], float]]:
    """Each sensitivity's name, its upper and lower side, and the distance between them."""
    level, coordinates = result.estimate.levels[-1], result.coordinates
    layout = level.mesh.layout

    def side(problem: Problem) -> _Side:
        return sources_in(problem, coordinates), layout, known_order(problem, coordinates)

    for bump in task.outputs.bumps:
        yield bump.name, (side(bump.up), side(bump.down)), bump.width
    if task.outputs.time_decay:
        instant = _INSTANT * layout.breaks[1]
        later = Layout(layout.axes, (instant, *layout.breaks[1:]), layout.steps)
        known = known_order(task.problem, coordinates, instant)
        yield "theta", ((level.sources, later, known), (level.sources, layout, level.hierarchy.known)), instant


def derivative(
    task: Task, result: Result, sides: tuple[_Side, _Side], width: float, lowest: int = 0
) -> tuple[Array, Array]:
    """That of the sum of the orders from the `lowest` on, and its error; by equation."""
    scheme, finest = result.scheme, result.estimate.levels[-1]
    levels, count = result.estimate.levels[-tuning.FEWEST_LEVELS[finest.scalar.dimension] :], finest.scalar.count

    def quotient(scheme: Scheme, number: int, order: int) -> Array:
        plan = finest.hierarchy.plan
        up, down = (
            scheme.figures(
                Hierarchy(sources, plan._replace(layout=on), task.deadline, None, known).level(number), order
            )
            for sources, on, known in sides
        )
        return (up - down)[lowest:].sum(axis=0)[:count, VALUE, :NEAR_POINTS] / width

    order = task.order
    if order is None:
        order = max(result.estimate.order + _FURTHER_ORDERS * (scheme is scheme.limit), 1)
    numbers = [level.number for level in levels]
    figures = [quotient(scheme, number, order) for number in numbers]
    finer = iter(_finer_levels(finest))
    while True:
        values = extrapolated(numbers, figures)[:, 0]
        errors = errors_of_derivatives(numbers, figures, finest.scalar.is_rough)
        is_enough = (errors <= tuning.BUMPED_PRECISION * np.abs(values) + task.tolerance).all()
        if is_enough or (number := next(finer, None)) is None:
            break
        numbers.append(number)
        figures.append(quotient(scheme, number, order))
    if known := finest.hierarchy.known:
        errors += error_of_quotient(values, known.errors[VALUE], width)
    # What the orders leave out is measured on the coarsest level, against an iteration that goes well beyond them.
    settled = scheme.limit.converged_order(levels[0], tuning.REFERENCE_SHARE * task.tolerance) or 0
    gaps = np.abs(quotient(scheme.limit, numbers[0], max(settled, order) + _FURTHER_ORDERS) - figures[0])[:, 0]
    return values, errors + np.where(np.isfinite(gaps), (1 + tuning.CLEAR_REMAINDER) * gaps, np.abs(values))


def _finer_levels(finest: Level) -> list[int]:
    """A bump moves a boundary within its cell, so the quotient has noise that the value has not, and may need these."""
    plan = finest.hierarchy.plan
    finer = [number for number in tuning.LEVELS if number > finest.number and plan.has_moving_boundary]
    return [each for each in finer if plan.layout.nodes(each) * finest.scalar.copies <= tuning.MOST_NODES_FOR_PARTS]
