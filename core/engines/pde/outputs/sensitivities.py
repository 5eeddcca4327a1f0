"""Sensitivities: the derivatives of the value along each bump, and in time."""

from dataclasses import replace

from core.analysis.scales import starting_volatilities
from core.analysis.shifts import with_share_of
from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.grid.layout import Layout
from core.engines.pde.known import known_order, sources_in
from core.engines.pde.outputs.quotients import Difference, derivative, wide_derivative
from core.engines.pde.pipeline import Result
from core.engines.task import Task
from core.expansion import Bump
from core.solution import Solution

# The step in time, as a share of the first period.
_INSTANT = 1e-6


def with_sensitivities(task: Task, result: Result) -> tuple[Solution, ...]:
    """The solutions, with each sensitivity and its error."""
    found = {bump.name: derivative_along(task, result, bump) for bump in task.outputs.bumps}
    if task.outputs.time_decay:
        found["theta"] = _theta(task, result)
    solutions = []
    for row, solution in enumerate(result.solutions):
        values, errors = ({name: pair[kind][row].item() for name, pair in found.items()} for kind in (0, 1))
        solutions.append(
            replace(solution, sensitivities=values, error_of=replace(solution.error_of, sensitivities=errors))
        )
    return tuple(solutions)


def derivative_along(task: Task, result: Result, bump: Bump) -> tuple[Array, Array]:
    """The values and their errors, by equation."""
    level, coordinates = result.estimate.levels[-1], result.coordinates
    layout = level.mesh.layout
    if level.hierarchy.plan.has_moving_boundary and (step := _wide_step(task, bump)) > bump.width:
        return wide_derivative(
            task, result, layout, lambda by: with_share_of(task.problem, bump, by / bump.width), step
        )
    up, down = (
        (sources_in(each, coordinates), layout, known_order(each, coordinates)) for each in (bump.up, bump.down)
    )
    return derivative(task, result, Difference(up, down, bump.width))


def _wide_step(task: Task, bump: Bump) -> float:
    """A volatility's is in proportion to it."""
    own, up, down = (starting_volatilities(each.process)[0].item() for each in (task.problem, bump.up, bump.down))
    return tuning.WIDE_CURVE_STEP if up == down else tuning.WIDE_SHARE * own * bump.width / abs(up - down)


def _theta(task: Task, result: Result) -> tuple[Array, Array]:
    level = result.estimate.levels[-1]
    layout = level.mesh.layout
    instant = _INSTANT * layout.breaks[1]
    later = Layout(layout.axes, (instant, *layout.breaks[1:]), layout.steps)
    known, now = known_order(task.problem, result.coordinates, instant), (level.sources, layout, level.hierarchy.known)
    return derivative(task, result, Difference((level.sources, later, known), now, instant))
