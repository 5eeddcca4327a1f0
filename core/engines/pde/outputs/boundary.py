"""The exercise boundary of each right in one factor: the edges of its rule, on levels that each double the last."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np

from core.arrays import Array, Indices
from core.engines.pde import tuning
from core.engines.pde.events.level import EventLevel
from core.engines.pde.events.rules import Rule, in_the_money
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels import tables
from core.engines.pde.kernels.meshing import LOG
from core.engines.pde.level import Level
from core.engines.pde.pipeline import Result
from core.engines.task import Task
from core.events import Exercise, Stopping
from core.solution import ExerciseBoundary

_LEVELS = (8, 16, 32, 64, 128)
# The error that is aimed at, as a share of a standard deviation of the factor.
_PRECISION = 0.01
# An American boundary has about as many times as this, or one for each step of level 1.
_TIMES = 40
# The share of an axis's reach that is searched. Further out its own edge bends the boundary.
_TRUSTED = 0.8
# As a share of its cell: how far the vertex that places a boundary may be off on two levels that agree.
_OF_A_CELL = 0.3

# A time, and whether it stands for just after that time's move.
_Moment = tuple[float, bool]


def exercise_boundaries(task: Task, result: Result) -> tuple[ExerciseBoundary, ...]:
    """Those of the legs that have a right to stop."""
    hierarchy, found = result.estimate.levels[-1].hierarchy, {}
    stoppings, rights = task.problem.stoppings, hierarchy.sources.schedule.rights
    (axis,), ends = hierarchy.plan.layout.axes, list[list[dict[_Moment, Array]]]()
    deviation = abs(
        axis.chart.state(axis.centre + min(axis.spread, 1.0 if axis.chart.kind == LOG else math.inf))
        - axis.chart.state(axis.centre)
    )
    for level in map(hierarchy.level, _LEVELS):
        settled = partial(result.scheme.limit.settled, level, tuning.TAIL_SHARE * task.tolerance)
        rules = cast(EventLevel, level).rules(settled)
        ends.append([dict(_ends(level, stoppings[leg], rules[leg])) for leg in rights])
        if len(ends) > 1:
            found = {stoppings[leg].terms: _compared(*pair) for leg, *pair in zip(rights, *ends[-2:], strict=True)}
            worst = max([max(errors, default=0.0) for *_, errors in found.values()])
            if worst <= _PRECISION * deviation or level.mesh.size * level.scalar.copies > tuning.MOST_NODES_FOR_PARTS:
                break
    return tuple([ExerciseBoundary(leg, *found[each.terms]) for leg, each in task.outputs.rights if each])


def _compared(coarse: dict[_Moment, Array], fine: dict[_Moment, Array]) -> tuple[tuple[float, ...], ...]:
    """Times, ends and errors. A time is left out where the levels differ on whether an end exists."""
    rows = []
    for moment in sorted(fine.keys() & coarse.keys()):
        (*ends, cell), others = fine[moment].tolist(), coarse[moment].tolist()
        moves = [abs(end - other) for end, other in zip(ends, others, strict=False) if end != other]
        if math.isfinite(error := max(moves, default=0.0) + _OF_A_CELL * cell):
            rows.append((moment[0], *ends, error))
    return tuple(zip(*rows, strict=True)) if rows else ((),) * 4


def _ends(level: Level, stopping: Stopping, rule: Rule) -> Iterator[tuple[_Moment, Array]]:
    """By moment: the lower end, the upper one, and the widest cell at either."""
    mesh, schedule, layout = level.mesh, level.sources.schedule, level.mesh.layout
    sets = [
        ((date, not is_before), mesh.slice_at(date), each.gains[0]) for (date, is_before), each in rule.choices.items()
    ]
    stride = level.number // min(2 ** max(int(math.log2(_TIMES * level.number / mesh.slices)), 0), _LEVELS[0])
    for start, end in pairwise(layout.breaks):
        if rule.distances is not None and any(first <= start < last for first, last in stopping.trigger.spans):
            slices = range(mesh.slice_at(start), mesh.slice_at(end), stride)
            sets += [((round(mesh.clock[n, tables.TIME].item(), 12), True), n, rule.distances[0, n]) for n in slices]
    for (time, is_after), n, signs in sets:
        x = mesh.states(n)[0]
        if is_after and (time, False) in rule.choices and time in schedule.moves:
            x = np.array([schedule.moves[time](each) for each in x.tolist()])
        if isinstance(stopping.trigger, Exercise):
            signs, trusted = in_the_money(signs, stopping.trigger, x), _trusted(mesh, n)
            if len(inside := np.flatnonzero(signs[trusted] >= 0)):
                yield (time, is_after), _edges(x[trusted], signs[trusted], inside[0], inside[-1])


def _trusted(mesh: Mesh, n: int) -> Indices:
    (axis,), (x,) = mesh.layout.axes, mesh.states(n)
    offset = axis.offset(mesh.clock[n, tables.TIME].item())
    low, high = axis.chart.states(axis.centre + _TRUSTED * (np.array([axis.low, axis.high]) - axis.centre), offset)
    return np.flatnonzero((low <= x) & (x <= high))


def _edges(x: Array, signs: Array, first: int, last: int) -> Array:
    ends, widest = [-math.inf, math.inf], 0.0
    for side, (inner, outer) in enumerate(((first, first - 1), (last, last + 1))):
        if 0 <= outer < len(x):
            cell = x[outer] - x[inner]
            ends[side], widest = x[inner] + cell * signs[inner] / (signs[inner] - signs[outer]), max(widest, abs(cell))
    return np.array([*ends, widest])
