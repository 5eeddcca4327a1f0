"""The own grid of one stopping, for another engine: its figures today, and its value and its rule as tables."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from core.analysis.shifts import with_share_of
from core.arrays import Array, Indices
from core.engines.pde import tuning
from core.engines.pde.events.marching import RegimeMarcher
from core.engines.pde.events.rules import in_the_money
from core.engines.pde.grid.layout import Layout, Plan, plan
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.hierarchy import Hierarchy
from core.engines.pde.kernels import tables
from core.engines.pde.known import sources_in
from core.engines.pde.outputs.boundary import exercise_boundaries
from core.engines.pde.outputs.quotients import Difference, derivative, wide_derivative
from core.engines.pde.outputs.sensitivities import derivative_along
from core.engines.pde.pipeline import Result, solve_at_start
from core.engines.task import Task
from core.events import NOTHING, Exercise
from core.expansion import Bump, Outputs
from core.lazy import lazy
from core.problem import Problem
from core.solution import ExerciseBoundary

# The share of the first axis's nodes at either end on which no exercise is looked for. They lie beyond four deviations,
# where the axis's own edge bends the boundary.
_UNTRUSTED = 0.05

# The move of a further factor over which a delta is differenced, as a share of its spread.
_MIXING_STEP = 0.2


class Table(NamedTuple):
    """A stopping's `values` by slice and node: while it is alive, and then after it has stopped if it still pays.

    The slices are at the `times`, and hold what is left just after them. One that is its own successor in `following`
    is the last before a date. A factor is shift + scale·node: `frames` has those two by slice and axis, and `nodes`
    has `counts` rising ones by axis.

    A right is used between two `edges` of the price, which are by side, slice and line of the first axis, in that
    axis's coordinate. An open end lies far beyond the axis, and where there is no exercise the two have changed places.
    Values and edges are in single precision, which is far finer than the mesh and halves the memory.
    """

    times: Array
    following: Indices
    frames: Array
    nodes: Array
    counts: Indices
    values: NDArray[Any]
    edges: NDArray[Any]


class OwnGrid:
    """That of a task whose problem is linear, and has one stopping and no payments. It is solved when first read.

    In its tables the further axes have cells that are wider by the `coarsening`.
    """

    def __init__(self, task: Task, is_lognormal: bool, coarsening: float) -> None:
        self.task, self._is_lognormal, self._coarsening = task, is_lognormal, coarsening

    @lazy
    def figures(self) -> Array:
        """The value, the gradient and the rows of the Hessian at the start; and then their errors."""
        (solution,), of = self._result.solutions, self._result.solutions[0].error_of
        hessians = np.array([np.diag(solution.gamma or ()), np.diag(of.gamma or ())])
        if len(solution.delta) > 1:
            coarse, fine = self._mixed_derivatives()
            hessians += np.array([fine, np.abs(fine - coarse)]) * (1 - np.eye(len(fine)))
        firsts = [[solution.value, *solution.delta], [solution.numerical_error, *of.delta]]
        return np.hstack([firsts, hessians.reshape(2, -1)])

    def slope(self, up: Problem, down: Problem, width: float) -> Array:
        """The difference quotient of the value between two moved problems, and its error."""
        task, layout, bump = self.task, self._plan_for(up).layout, Bump("slope", up, down, width)
        # A move of the correlations cannot be widened.
        if up.process.diffusion.rows != down.process.diffusion.rows:
            higher, lower = ((sources_in(each, None), layout, None) for each in (up, down))
            return np.ravel(derivative(task, self._result, Difference(higher, lower, width)))
        if layout is not self._plan.layout:
            moved, step = lambda by: with_share_of(task.problem, bump, by / width), tuning.WIDE_CURVE_STEP
            return np.ravel(wide_derivative(task, self._result, layout, moved, step))
        return np.ravel(derivative_along(task, self._result, bump))

    def boundary(self, leg: int) -> ExerciseBoundary:
        outputs = Outputs(rights=((leg, self.task.problem.stoppings[0]),))
        return exercise_boundaries(replace(self.task, outputs=outputs), self._result)[0]

    def size(self, level: int) -> int:
        """The numbers in a table of that level."""
        return self._coarsened(self._plan).layout.nodes(level)

    def table(self, level: int, problem: Problem) -> Table:
        """That of its own problem, or of a moved one on the same axes."""
        hierarchy = Hierarchy(sources_in(problem, None), self._coarsened(self._plan_for(problem)), self.task.deadline)
        marcher, (stopping,) = cast(RegimeMarcher, hierarchy.level(level).marcher()), problem.stoppings
        mesh, function = marcher.mesh, marcher.linear_value()
        edges = np.empty((2, 0, 0))
        if isinstance(stopping.trigger, Exercise):
            rule = marcher.found_in(function)[0]
            signs = np.full_like(function[0], -1.0) if rule.distances is None else rule.distances[0]
            for (date, _), choice in rule.choices.items():
                signs[mesh.slice_at(date)] = choice.gains[0]
            edges = self._edges(mesh, signs, stopping.trigger)
        following = np.arange(1, mesh.slices + 1)
        following[[mesh.slice_at(date) - 1 for date in mesh.layout.breaks[1:]]] -= 1
        frames, nodes = _frames(mesh), mesh.axes[:, tables.NODE].copy()
        senses = np.sign(nodes[:, 1] - nodes[:, 0])
        frames[..., 1] *= senses
        values = function[: 1 + (stopping.if_stopped != NOTHING)].astype(np.float32)
        times = mesh.clock[: mesh.slices, tables.TIME].copy()
        times[[mesh.slice_at(date) for date in mesh.layout.breaks[:-1]]] = mesh.layout.breaks[:-1]
        return Table(
            times, following, frames, nodes * senses[:, None], np.array(mesh.shape), values, edges.astype(np.float32)
        )

    @lazy
    def _result(self) -> Result:
        return solve_at_start(self.task, may_change_state=False)

    @property
    def _plan(self) -> Plan:
        return self._result.estimate.levels[-1].hierarchy.plan

    def _plan_for(self, problem: Problem) -> Plan:
        """A move of a part of a curve needs steps on its ends."""
        scalar = sources_in(problem, None).scalar
        return self._plan if set(scalar.coefficient_knots) <= set(self._plan.layout.breaks) else plan(scalar)

    def _coarsened(self, planned: Plan) -> Plan:
        (first, *others), layout = planned.layout.axes, planned.layout
        axes = [first, *[axis._replace(spacing=axis.spacing * self._coarsening) for axis in others]]
        return planned._replace(layout=Layout(axes, layout.breaks, layout.steps)) if others else planned

    def _mixed_derivatives(self) -> list[Array]:
        """On the last two levels, from the gradients beside the start on each further axis."""
        start, found = np.array(self.task.problem.process.start), []
        moves = np.diag([_MIXING_STEP * axis.spread or 1e-6 for axis in self._plan.layout.axes])[1:]
        for level in self._result.estimate.levels[-2:]:
            points, stops = np.vstack([start + moves, start - moves]), (level.stops(), 0)
            ups, downs = np.split(level.mesh.read(level.linear_value()[:1], points, stops)[0, 1 : 1 + len(start)], 2, 1)
            upper = np.triu(np.column_stack([np.zeros(len(start)), (ups - downs) / (2 * moves.sum(axis=1))]), 1)
            found.append(upper + upper.T)
        return found

    def _edges(self, mesh: Mesh, signs: Array, right: Exercise) -> Array:
        """From a function by slice and node that is not negative where the right is used."""
        count, (shifts, scales) = mesh.shape[0], _frames(mesh)[:, 0].T
        margin = int(_UNTRUSTED * count)
        x = (shifts[:, None] + scales[:, None] * mesh.axes[0, tables.NODE, margin : count - margin])[..., None]
        signs = signs.reshape(mesh.slices, count, -1)[:, margin : count - margin]
        if x[0, 0] > x[0, -1]:
            x, signs = x[:, ::-1], signs[:, ::-1]
        signs = in_the_money(signs, right, x)
        x, is_used = np.broadcast_to(x, signs.shape), signs >= 0
        coordinate = np.log if self._is_lognormal else np.asarray
        bottom, top = coordinate(x[:, 0].min()), coordinate(x[:, -1].max())
        fars, edges = (2 * bottom - top, 2 * top - bottom), []
        lasts = is_used.argmax(axis=1), x.shape[1] - 1 - is_used[:, ::-1].argmax(axis=1)
        for side, (inner, step) in enumerate(zip(lasts, (-1, 1), strict=True)):
            pair = np.stack([inner, np.clip(inner + step, 0, x.shape[1] - 1)], axis=1)
            (near, far), (gain, loss) = (np.take_along_axis(each, pair, 1).swapaxes(0, 1) for each in (x, signs))
            edge = np.where(near == far, fars[side], coordinate(near + (far - near) * gain / (gain - loss)))
            edges.append(np.where(is_used.any(axis=1), edge, fars[1 - side]))
        return np.array(edges)


def _frames(mesh: Mesh) -> Array:
    """By slice and axis: the shift and the scale."""
    frames = mesh.clock[: mesh.slices, tables.FRAME :].reshape(mesh.slices, -1, tables.FRAME_COLUMNS)
    return np.ascontiguousarray(frames[..., [tables.SHIFT, tables.SCALE]])
