"""Figures by leg and by bucket for a problem with events.

The adjoint gives those of the legs that cannot stop. It leaves out how a rate moves a boundary of exercise, so buckets
are bumped one by one on the same meshes, and so are the legs that may stop.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from core.analysis.shifts import with_share_of
from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.layout import Layout, plan
from core.engines.pde.outputs.parts import with_parts
from core.engines.pde.outputs.quotients import wide_derivative
from core.engines.pde.pipeline import Result, solve_at_start
from core.engines.task import Task
from core.events import Stopping, merged
from core.expansion import BucketQuery, Bump, Outputs
from core.formulas.expression import piecewise
from core.formulas.piecewise import steps
from core.formulas.variables import TIME
from core.problem import Problem
from core.solution import LegValue, Solution

# A leg's figures, and the error of its marginal.
_Found = tuple[LegValue, float]


def with_event_parts(task: Task, result: Result, solution: Solution) -> Solution:
    if legs := task.outputs.legs:
        plain = iter(_plain_legs(task, result))
        values, errors = zip(
            *[_stopping_leg(task, result, leg.stopping) if leg.stopping else next(plain) for leg in legs], strict=True
        )
        solution = replace(solution, legs=values, error_of=replace(solution.error_of, legs=errors))
    if query := task.outputs.buckets:
        times = [time for time in query.times if time < task.problem.maturity]
        layout = plan(ScalarProblem(task.problem), times).layout
        found = {bump.name: _buckets(task, result, layout, query, bump) for bump in query.bumps}
        figures, of_figures = ({name: pair[k] for name, pair in found.items()} for k in (0, 1))
        solution = replace(solution, buckets=figures, error_of=replace(solution.error_of, buckets=of_figures))
    return solution


def _plain_legs(task: Task, result: Result) -> list[_Found]:
    legs = tuple([leg for leg in task.outputs.legs if not leg.stopping])
    task = replace(task, outputs=Outputs(legs=legs))
    if legs and result.estimate.levels[-1].scalar.is_additive:
        task = replace(task, problem=replace(task.problem, stoppings=(), exercises_on_value=False))
        result = solve_at_start(task, may_change_state=False)
    solution = with_parts(task, result, result.solutions[0]) if legs else result.solutions[0]
    return list(zip(solution.legs or (), solution.error_of.legs or (), strict=True))


def _stopping_leg(task: Task, result: Result, leg: Stopping) -> _Found:
    """Its clean value is a solve of its own. For the marginal it is taken on the same meshes, whose errors cancel."""
    clean, finest = task.problem.clean_part(), result.estimate.levels[-1]
    alone = replace(clean, equations=(replace(clean.equations[0], payments=()),), stoppings=(leg,))
    (own,) = solve_at_start(replace(task, problem=alone, outputs=Outputs())).solutions
    if finest.scalar.is_additive:
        return LegValue(own.value, 0.0, own.numerical_error), 0.0

    def moved(share: float) -> Problem:
        return replace(task.problem, stoppings=merged([*task.problem.stoppings, leg.scaled(share)]))

    is_clean = task.problem.clean_measure is None
    value, error = wide_derivative(task, result, finest.mesh.layout, moved, tuning.WIDE_SHARE, lowest=int(is_clean))
    if not is_clean:
        value, error = value - own.value, error + own.numerical_error
    return LegValue(own.value, value.item(), own.numerical_error), error.item()


def _buckets(
    task: Task, result: Result, layout: Layout, query: BucketQuery, bump: Bump
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    def moved(bucket: int, move: float) -> Problem:
        pulse = steps(query.times, [move / bump.width * (k == bucket) for k in range(len(query.times) + 1)])
        return with_share_of(task.problem, bump, piecewise(pulse, TIME))

    found = np.zeros((2, len(query.times) + 1))
    for bucket in range(1 + sum([time < task.problem.maturity for time in query.times])):
        found[:, bucket] = np.ravel(
            wide_derivative(task, result, layout, partial(moved, bucket), tuning.WIDE_CURVE_STEP)
        )
    return tuple(found[0].tolist()), tuple(found[1].tolist())
